import type { Readable, Writable } from 'node:stream';
import { ArcError } from '../errors.js';
import type { Question, TerminalSize } from '../protocol/command.js';
import { bytesOf, dataFramer, isData } from '../protocol/compression.js';
import { encodeFrame, encodeHeader, type Frame, Type } from '../protocol/frames.js';
import { isTerminalSize, LONGEST_ANSWER, LONGEST_PROMPT } from '../protocol/limits.js';
import { asSignal, creditFrame, creditOf, fieldsOf, jsonFrame } from '../protocol/payloads.js';
import { type Signal, SIGNALS, USER_SIGNALS } from '../protocol/signals.js';
import { STDERR, STDIN, STDOUT } from '../protocol/streams.js';
import type { Fields } from '../text/fields.js';
import { printableLines } from '../text/printable-lines.js';
import { clip, printable } from '../text/printable.js';
import { usage } from './options.js';
import { RemoteInput, RemoteOutput } from './streams.js';

export interface SpawnOptions {
  /** Variables for the command. Its rule must accept each. */
  env?: Readonly<Record<string, string>>;
  /** Gives the command up, as a lost client would, and fails with ABORTED. */
  signal?: AbortSignal;
  /** The same after this many milliseconds, with TIMEOUT. */
  timeout?: number;
  /** Asks for a terminal, which the rule must allow. All output then comes on stdout. `term` defaults to xterm. */
  tty?: { columns: number; rows: number; term?: string };
  /** Compresses the command's streams. */
  compress?: boolean;
  /** Why you ask, for the audit log and for an approver. A rule may require it. */
  reason?: string;
  /** Called if the request is held until someone approves it. */
  waiting?: (request: { requestId: string; message: string }) => void;
  /** Answers a class's questions. Without it, or if it throws, the class learns that nobody can answer. */
  ask?: (question: Question) => string | Promise<string>;
}

export interface ExitStatus {
  /** The command's own; 128+N if signal N ended it; 124 if its rule's `timeout` did. */
  readonly exitCode: number;
  /** The signal that ended it, such as 'SIGTERM'. */
  readonly signal: string | null;
  readonly timedOut: boolean;
  /** Names the request in the server's audit log. */
  readonly requestId: string;
}

/** A command that runs on the server. Read `stdout` and `stderr`, or it will wait for you as a local one would. */
export interface Job {
  /** `end()` is the command's end of input. To destroy it instead gives the command up. */
  readonly stdin: Writable;
  readonly stdout: Readable;
  readonly stderr: Readable;
  /** Rejects with an ArcError if the command is refused, or if its end is unknown. */
  readonly exit: Promise<ExitStatus>;
  /** Signals the command's process group. Default SIGTERM. */
  kill(signal?: Signal): void;
  /** Gives the command's terminal a new size. */
  resize(size: TerminalSize): void;
}

/** A server's text, made fit for a terminal. */
export function serverText(text: unknown): string {
  return typeof text === 'string' ? printableLines(clip(text, 2000)) : 'no reason given';
}

export class RemoteJob implements Job {
  readonly stdin: RemoteInput;
  readonly stdout: RemoteOutput;
  readonly stderr: RemoteOutput;
  readonly exit: Promise<ExitStatus>;
  private settle: { resolve(status: ExitStatus): void; reject(error: ArcError): void } | undefined;
  /** Resolves at the launch, and rejects as `exit` does before that. */
  readonly started: Promise<unknown>;
  ask: SpawnOptions['ask'];
  waiting: SpawnOptions['waiting'];
  /** Why the server ended or refused it, if it did. */
  reason: unknown;
  private requestId = '';
  private launched: (value?: unknown) => void = () => undefined;
  private asking = false;
  private told = false;

  constructor(
    private readonly channel: number,
    private readonly server: string,
    /** Takes the next bytes of the stream of frames. */
    private readonly send: (bytes: Buffer, sent?: () => void) => void,
    private readonly abilities: { readonly compress: boolean; userSignals(): boolean },
  ) {
    const { compress } = abilities;
    this.exit = new Promise((resolve, reject) => (this.settle = { resolve, reject }));
    this.started = Promise.race([new Promise((resolve) => (this.launched = resolve)), this.exit]);
    // Its owner may be busy with the streams when they reject.
    this.started.catch(() => undefined);
    const frameOf = dataFramer(channel, STDIN, compress);
    this.stdin = new RemoteInput({
      data(bytes, sent): void {
        // Header and payload go as two writes, which spares a copy.
        if (!compress) send(encodeHeader(Type.data, channel, STDIN, bytes.length));
        send(compress ? frameOf(bytes) : bytes, sent);
      },
      eof: () => send(encodeFrame(Type.eof, channel, STDIN)),
      broken: () => this.cancel(new ArcError('ABORTED', "the command's input broke off, so the command was given up")),
    });
    const output = (stream: number): RemoteOutput =>
      new RemoteOutput({
        credit: (bytes) => send(creditFrame(channel, stream, bytes)),
        closed: () => send(encodeFrame(Type.close, channel, stream)),
      });
    this.stdout = output(STDOUT);
    this.stderr = output(STDERR);
  }

  /** It has ended, or was given up. */
  get over(): boolean {
    return this.settle === undefined;
  }

  kill(signal: Signal = 'SIGTERM', sent?: () => void): void {
    if (asSignal(signal) === undefined) throw usage(`a command can be sent only ${SIGNALS.join(', ')}`);
    if (USER_SIGNALS.some((each) => each === signal) && !this.abilities.userSignals())
      throw usage(`${this.server} is too old to pass on ${signal}`);
    if (this.settle) this.send(encodeFrame(Type.signal, this.channel, 0, Buffer.from(signal)), sent);
    else sent?.();
  }

  resize({ columns, rows }: TerminalSize): void {
    if (!isTerminalSize({ columns, rows })) throw usage('a terminal has 1 to 65535 columns and rows');
    if (this.settle) this.send(jsonFrame(Type.resize, this.channel, { columns, rows }));
  }

  /** Gives the command up: the server treats it as that of a lost client. */
  cancel(error: ArcError): void {
    if (this.settle === undefined) return;
    this.send(encodeFrame(Type.cancel, this.channel));
    this.fail(error);
  }

  fail(error: ArcError): void {
    this.conclude(error)?.reject(error);
  }

  /** Takes a frame of the server's. Throws if it has no place here. */
  take(frame: Frame): void {
    const { type, stream, payload } = frame;
    if (this.settle === undefined) return;
    const output = [undefined, this.stdout, this.stderr][stream];
    if (isData(type) && output) output.deliver(bytesOf(frame));
    else if (type === Type.eof && output) output.conclude('eof');
    else if (type === Type.credit && stream === STDIN) this.stdin.grant(creditOf(payload));
    else if (type === Type.close && stream === STDIN) this.stdin.drop();
    else if (type === Type.started) this.began(fieldsOf(payload));
    else if (type === Type.waiting) this.awaitsApproval(fieldsOf(payload));
    else if (type === Type.ask && !this.asking) void this.answer(fieldsOf(payload));
    else if (type === Type.refused) this.refused(fieldsOf(payload));
    else if (type === Type.exit) this.exited(fieldsOf(payload));
    else throw new ArcError('PROTOCOL', `an unexpected frame of type ${type} on stream ${stream}`);
  }

  private began({ request }: Fields): void {
    this.requestId = serverText(request);
    this.launched();
  }

  private awaitsApproval({ request, message }: Fields): void {
    if (this.told) return;
    this.told = true;
    // Later, when the job has its owner, and so that an error of the listener's is not taken for the server's.
    setImmediate(() => this.waiting?.({ requestId: serverText(request), message: serverText(message) }));
  }

  private async answer({ prompt, hidden }: Fields): Promise<void> {
    this.asking = true;
    // Runs of spaces could push the mark of the question's origin out of sight.
    const question = {
      prompt: printable(serverText(prompt).slice(0, LONGEST_PROMPT).replace(/\s+/g, ' ')),
      hidden: hidden === true,
    };
    const given: unknown = await new Promise((resolve) => setImmediate(resolve))
      .then(() => this.ask?.(question))
      .catch(() => undefined);
    const answer = typeof given === 'string' && given.length <= LONGEST_ANSWER ? given : null;
    this.asking = false;
    if (this.settle) this.send(jsonFrame(Type.answer, this.channel, { answer }));
  }

  private refused({ code, message }: Fields): void {
    this.reason = code;
    if (code === 'unknown')
      this.fail(
        new ArcError('UNKNOWN_COMMAND', `${serverText(message)}; "help" may list the commands of ${this.server}`),
      );
    else this.fail(new ArcError('REFUSED', `refused: ${serverText(message)}`));
  }

  private exited({ status, signal, reason, failure }: Fields): void {
    if (typeof status !== 'number' || !Number.isInteger(status) || status < 0 || status > 255) {
      throw new ArcError('PROTOCOL', 'an EXIT frame holds no exit status');
    }
    this.reason = reason;
    if (failure !== undefined) this.fail(new ArcError('CONNECTION_LOST', serverText(failure)));
    else if (reason === 'recording')
      this.fail(new ArcError('CONNECTION_LOST', 'the server has ended the command, because its recording failed'));
    else if (reason === 'shutdown')
      this.fail(new ArcError('CONNECTION_LOST', `${this.server} is shutting down, and has ended the command`));
    else {
      const name = typeof signal === 'string' ? serverText(signal) : null;
      this.conclude('eof')?.resolve({
        exitCode: status,
        signal: name,
        timedOut: reason === 'timeout',
        requestId: this.requestId,
      });
    }
  }

  private conclude(ending: Error | 'eof'): RemoteJob['settle'] {
    const { settle } = this;
    this.settle = undefined;
    this.stdin.drop();
    this.stdout.conclude(ending);
    this.stderr.conclude(ending);
    return settle;
  }
}
