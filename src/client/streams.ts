import { Readable, Writable } from 'node:stream';
import { MAX_DATA } from '../protocol/frames.js';
import { INITIAL_CREDIT, ReceiveWindow } from '../protocol/window.js';
import { CopyBuffer } from './copy-buffer.js';

const WINDOW = 2 * 1024 * 1024;

/** A command's stdout or stderr. It grants credit only for what its reader has taken. */
export class RemoteOutput extends Readable {
  private readonly window = new ReceiveWindow(WINDOW);
  private readonly backlog = new CopyBuffer();
  private wanted = false;
  /** How it ends, once its reader has had all that came before. */
  private ending: Error | 'eof' | undefined;

  constructor(private readonly events: { credit(bytes: number): void; closed(): void }) {
    // With no buffer of the stream's own, an error cannot overtake data.
    super({ highWaterMark: 0 });
    // The job's `exit` reports a failure, so a reader need not listen here.
    this.on('error', () => undefined);
  }

  deliver(data: Buffer): void {
    this.window.arrived(data.length);
    if (this.destroyed || this.ending) return;
    this.backlog.push(data);
    this.pump();
  }

  /** Lets it reuse the memory of the chunk that was read last. */
  recycle(chunk: Buffer): void {
    this.backlog.recycle(chunk);
  }

  conclude(ending: Error | 'eof'): void {
    this.ending ??= ending;
    this.pump();
  }

  override _read(): void {
    this.wanted = true;
    this.pump();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (this.ending === undefined) this.events.closed();
    this.backlog.takeAll();
    done(error);
  }

  private consumed(length: number): void {
    const credit = this.window.consumed(length);
    if (credit > 0 && !this.ending) this.events.credit(credit);
  }

  private pump(): void {
    if (!this.wanted || this.destroyed) return;
    const { length } = this.backlog;
    if (length > 0) {
      this.wanted = false;
      this.consumed(length);
      this.push(this.backlog.takeAll());
    } else if (this.ending) {
      this.wanted = false;
      if (this.ending === 'eof') this.push(null);
      else this.destroy(this.ending);
    }
  }
}

/** A command's stdin. What is written after the command has stopped reading is dropped, without an error. */
export class RemoteInput extends Writable {
  private credit = INITIAL_CREDIT;
  private pending: { readonly chunks: Buffer[]; next: number; readonly done: () => void } | undefined;
  private dropping = false;
  /** The pieces that the socket has yet to send. They are the writer's own memory, so the write is not done before. */
  private unsent = 0;

  constructor(private readonly events: { data(bytes: Buffer, sent: () => void): void; eof(): void; broken(): void }) {
    super({ highWaterMark: MAX_DATA });
    this.on('error', () => undefined);
  }

  grant(bytes: number): void {
    this.credit += bytes;
    this.pump();
  }

  drop(): void {
    if (this.dropping) return;
    this.dropping = true;
    this.emit('unwanted');
    this.pump();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.pending = { chunks: chunks.map(({ chunk }) => chunk).filter(({ length }) => length > 0), next: 0, done };
    this.pump();
  }

  override _final(done: () => void): void {
    if (!this.dropping) this.events.eof();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.writableFinished && !this.dropping) this.events.broken();
    done(error);
  }

  private readonly sent = (): void => {
    if (--this.unsent === 0) this.pump();
  };

  /** Sends only so much at a time, so that another command's frames wait behind no more than that. */
  private pump(): void {
    const { pending } = this;
    if (pending === undefined || this.destroyed || (this.unsent > 0 && !this.dropping)) return;
    for (let room = this.dropping ? 0 : Math.min(this.credit, 2 * MAX_DATA); room > 0;) {
      const chunk = pending.chunks[pending.next];
      if (chunk === undefined) break;
      const piece = chunk.subarray(0, Math.min(room, MAX_DATA));
      if (piece.length < chunk.length) pending.chunks[pending.next] = chunk.subarray(piece.length);
      else pending.next++;
      room -= piece.length;
      this.credit -= piece.length;
      this.unsent++;
      this.events.data(piece, this.sent);
    }
    if (!this.dropping && (this.unsent > 0 || pending.next < pending.chunks.length)) return;
    this.pending = undefined;
    pending.done();
  }
}
