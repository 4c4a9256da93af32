import { closeSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { Readable } from 'node:stream';
import { duplicate } from '../../system/descriptors.js';
import type { Stdio } from './context.js';
import { blockingOutput } from './stdio.js';

/** The stdio of one request to a reused process. Once it is closed, its streams lead nowhere. */
export class Turn implements Stdio {
  readonly stdout = blockingOutput(1, () => this.fds[1]);
  readonly stderr = blockingOutput(2, () => this.fds[2]);
  private input: Readable | undefined;

  /** Takes over the three descriptors. */
  constructor(readonly fds: number[]) {}

  get stdin(): Readable {
    const [fd] = this.fds;
    if (fd === undefined) return this.input ?? new Readable().destroy();
    // As Node's own stdin, it reads nothing until it is asked to.
    const options = (): SocketConstructorOpts & { manualStart: true } => ({
      fd: duplicate(fd),
      readable: true,
      writable: false,
      manualStart: true,
    });
    return (this.input ??= Object.assign(new Socket(options()), { fd: 0 }));
  }

  /** What the class has not read of its input is dropped. It gets no end of input for that. */
  closeInput(): void {
    this.input?.removeAllListeners().on('error', () => undefined);
    this.input?.destroy();
  }

  close(): void {
    this.closeInput();
    for (const fd of this.fds.splice(0)) closeSync(fd);
  }
}
