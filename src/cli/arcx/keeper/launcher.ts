import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { ArcError } from '../../../errors.js';
import { encodeHeader, type Frame } from '../../../protocol/frames.js';
import { sendFrame } from '../../../protocol/wire.js';
import { errorOf } from '../../../text/failure.js';
import { parseFields } from '../../../text/fields.js';
import type { Stdio } from '../descriptor.js';
import { type InputEvents, type InputSource, TERMINAL_GONE } from '../input-source.js';
import type { LocalProcess } from '../local-process.js';
import { PASSED_ON, type PassedOn } from '../signals.js';
import { LARGEST_WRITE, type LauncherCall, Order, Report, TERMINAL_HUNG_UP } from './launcher-messages.js';
import { type LentPipe, openLentPipe } from './lent-pipe.js';

export function sendOrder(socket: Socket, order: number, number = 0, stream = 0, payload?: Buffer): void {
  sendFrame(socket, encodeHeader(order, number, stream, payload?.length ?? 0));
  if (payload) sendFrame(socket, payload);
}

/** A launcher, which reads, writes and reports its signals for the keeper. */
export class Launcher implements LocalProcess {
  readonly stdio: Stdio;
  /** It has passed on a signal. */
  signalled = false;
  private input: InputEvents | undefined;
  private reading = false;
  private pipe: LentPipe | undefined;
  private listener: ((signal: PassedOn) => void) | undefined;
  /** For stdout and stderr: the last write in the queue, and how the one under way ends. */
  private readonly queues: Promise<unknown>[] = [];
  private readonly writing: (((errno: number) => void) | undefined)[] = [];
  private answered: ((answer: unknown) => void) | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly call: LauncherCall,
  ) {
    this.stdio = call.stdio;
    socket.once('close', () => {
      for (const settle of this.writing) settle?.(constants.errno.ECANCELED);
      this.answered?.(undefined);
      this.giveBack();
    });
  }

  take({ type, stream, channel: number, payload }: Frame): void {
    switch (type) {
      case Report.input:
        this.input?.data(payload, () => undefined);
        return;
      case Report.inputEnded:
        if (number === 0) this.input?.end();
        else this.input?.error(number === TERMINAL_HUNG_UP ? TERMINAL_GONE : errorOf('read', number));
        return;
      case Report.lend:
        this.borrow(number);
        return;
      case Report.written:
        this.writing[stream]?.(number);
        return;
      case Report.answer:
        this.answered?.(parseFields(payload.toString())?.answer);
        return;
      case Report.signal:
        this.heard(PASSED_ON.find((name) => constants.signals[name] === number));
    }
  }

  openInput(events: InputEvents): InputSource {
    this.input = events;
    const read = (wanted: boolean): void => {
      if (wanted === this.reading) return;
      this.reading = wanted;
      if (this.pipe) this.pipe[wanted ? 'resume' : 'pause']();
      else sendOrder(this.socket, Order.read, Number(wanted));
    };
    return { resume: () => read(true), pause: () => read(false) };
  }

  write(fd: 1 | 2, chunk: Buffer): Promise<void> {
    const written = Promise.resolve(this.queues[fd]).then(async () => {
      for (let at = 0; at < chunk.length; at += LARGEST_WRITE)
        await this.writeOnce(fd, chunk.subarray(at, at + LARGEST_WRITE));
    });
    this.queues[fd] = written.catch(() => undefined);
    return written;
  }

  print(text: string): void {
    this.write(2, Buffer.from(text)).catch(() => undefined);
  }

  columns(): number {
    return this.call.columns;
  }

  onSignals(listener: (signal: PassedOn) => void): () => void {
    this.listener = listener;
    return () => (this.listener = undefined);
  }

  stop(): void {
    // It has stopped itself.
  }

  ask(question: string, { hidden, signal }: { hidden: boolean; signal: AbortSignal }): Promise<string> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => sendOrder(this.socket, Order.ask);
      this.answered = (answer): void => {
        signal.removeEventListener('abort', giveUp);
        if (typeof answer === 'string') resolve(answer);
        else reject(new ArcError('ABORTED', 'the question got no answer'));
      };
      if (!this.call.attended || signal.aborted) {
        this.answered(undefined);
        return;
      }
      signal.addEventListener('abort', giveUp);
      sendOrder(this.socket, Order.ask, 0, 0, Buffer.from(`${JSON.stringify({ question, hidden })}\n`));
    });
  }

  /** Ends it with a status, or by a signal. Unless its output is `stuck`, all that was printed is written first. */
  async end(how: number | NodeJS.Signals, stuck = false): Promise<void> {
    if (!stuck) await this.queues[2];
    if (typeof how === 'number') sendOrder(this.socket, Order.exit, how);
    else sendOrder(this.socket, Order.die, constants.signals[how]);
  }

  /** The end of the pipe counts only when the launcher has seen it too: both may have been killed together. */
  private borrow(pid: number): void {
    const giveBack = (): void => this.giveBack();
    this.pipe = this.input && openLentPipe(pid, this.stdio[0], { ...this.input, end: giveBack, error: giveBack });
    if (this.pipe === undefined) giveBack();
    else if (this.reading) this.pipe.resume();
  }

  private giveBack(): void {
    this.pipe?.close();
    this.pipe = undefined;
    sendOrder(this.socket, Order.read, Number(this.reading));
    sendOrder(this.socket, Order.takeBack);
  }

  private heard(signal: PassedOn | undefined): void {
    if (signal === undefined) return;
    this.signalled = true;
    sendOrder(this.socket, Order.noted);
    if (this.listener) this.listener(signal);
    // No command is there to take it, so it has its usual effect.
    else if (signal !== 'SIGTSTP' && signal !== 'SIGCONT') void this.end(signal, true);
  }

  private writeOnce(fd: 1 | 2, piece: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      this.writing[fd] = (errno): void => (errno === 0 ? resolve() : reject(errorOf('write', errno)));
      if (this.socket.destroyed) reject(errorOf('write', constants.errno.ECANCELED));
      else sendOrder(this.socket, Order.write, 0, fd, piece);
    });
  }
}
