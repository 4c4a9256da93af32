import { createCipheriv, randomBytes } from 'node:crypto';
import { closeSync, fstatSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ArcError } from '../../../errors.js';
import { causeOf } from '../../../text/failure.js';
import { openStdin } from '../input-source.js';

const IN_MEMORY = 1024 * 1024;
const PIECE = 64 * 1024;
const BLOCK = 16;

/**
 * Keeps stdin for many readers, each at its own pace. It is read only as fast as the fastest wants it. All but its
 * start lies in a nameless file, under a key that only this process has.
 */
export class Spool {
  private readonly start = Buffer.allocUnsafeSlow(IN_MEMORY);
  private readonly key = randomBytes(16);
  private file: number | undefined;
  private size = 0;
  private ended = false;
  private chunks: AsyncIterator<Buffer, undefined> | undefined;
  private filling: Promise<void> | undefined;

  /** All of stdin, from its start. It throws if stdin breaks off, so that no reader takes a part for the whole. */
  async *read(): AsyncGenerator<Buffer> {
    for (let at = 0; at < this.size || !this.ended;) {
      if (at === this.size) await (this.filling ??= this.fill());
      else {
        const piece = this.pieceAt(at);
        at += piece.length;
        yield piece;
      }
    }
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  private async fill(): Promise<void> {
    try {
      if (!this.chunks && fstatSync(0).isDirectory()) throw new Error('it is a folder');
      // A stream without an encoding yields buffers.
      this.chunks ??= (openStdin() as AsyncIterable<Buffer, undefined>)[Symbol.asyncIterator]();
      const { value } = await this.chunks.next();
      if (value) this.keep(value);
      else this.ended = true;
      this.filling = undefined;
    } catch (error) {
      throw new ArcError('IO', `cannot read stdin, or keep it in ${tmpdir()}: ${causeOf(error)}`);
    }
  }

  private keep(chunk: Buffer): void {
    const fitted = this.size < IN_MEMORY ? chunk.copy(this.start, this.size) : 0;
    if (fitted < chunk.length) {
      if (this.file === undefined) {
        const path = join(tmpdir(), `arcx-${randomBytes(8).toString('hex')}`);
        this.file = openSync(path, 'wx+', 0o600);
        unlinkSync(path);
      }
      writeFileSync(this.file, this.crypt(chunk.subarray(fitted), this.size + fitted));
    }
    this.size += chunk.length;
  }

  private pieceAt(at: number): Buffer {
    const end = Math.min(this.size, at + PIECE);
    if (at < IN_MEMORY || this.file === undefined) return this.start.subarray(at, end);
    const piece = Buffer.allocUnsafe(end - at);
    return this.crypt(piece.subarray(0, readSync(this.file, piece, 0, piece.length, at - IN_MEMORY)), at);
  }

  /** AES-CTR from any offset on, which is its own inverse. */
  private crypt(bytes: Buffer, at: number): Buffer {
    const counter = Buffer.alloc(BLOCK);
    counter.writeUIntBE(Math.floor(at / BLOCK), BLOCK - 6, 6);
    const cipher = createCipheriv('aes-128-ctr', this.key, counter);
    cipher.update(Buffer.alloc(at % BLOCK));
    return cipher.update(bytes);
  }
}
