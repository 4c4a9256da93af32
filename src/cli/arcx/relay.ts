import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RemoteJob } from '../../client/job.js';
import type { Session } from '../../client/session.js';
import { ArcError } from '../../errors.js';
import type { Question, Request } from '../../protocol/command.js';
import { causeOf } from '../../text/failure.js';
import { isOneOutput } from './descriptor.js';
import type { Flags } from './flags.js';
import { LocalInput } from './local-input.js';
import { copyOutput } from './local-output.js';
import type { LocalProcess } from './local-process.js';
import { localTerminal } from './local-terminal.js';
import { Progress, sayOn } from './progress.js';
import { RawMode } from './raw-mode.js';
import type { ENDING, PassedOn } from './signals.js';

type Forwarded = (typeof ENDING)[number];
export type RelayedSession = Pick<Session, 'server' | 'spawn' | 'expectLife'>;

/** After a signal, how long the server may stay silent, and how long a local reader may hold up the exit. */
export const PATIENCE_MS = { server: 5000, reader: 1000 };
const CTRL_C = 0x03;
const ENDINGS = new Map<unknown, string>([
  ['timeout', "the command passed its rule's timeout, and was ended"],
  ['killed', 'an operator has ended the command'],
  ['memory', "the command passed the server's memory limit for classes, and was killed"],
]);

interface Outcome {
  readonly exitCode: number;
  /** The signal of ours that ended the command. */
  readonly interrupt: Forwarded | undefined;
  /** Output is still waiting for a reader. */
  readonly stuck: boolean;
}

/** One command, joined to the caller's stdio, terminal and signals. */
class Relay {
  private readonly job: RemoteJob;
  private readonly input: LocalInput | undefined;
  private readonly raw: RawMode | undefined;
  private readonly progress: Progress | undefined;
  private readonly sent = new Set<Forwarded>();
  private readonly over = new AbortController();
  private asking = false;

  private readonly typesInput: boolean;

  constructor(
    private readonly session: RelayedSession,
    request: Request,
    private readonly local: LocalProcess,
    { tty, input, stdin, progress }: Flags,
  ) {
    const [source, , errors] = local.stdio;
    const job = (this.job = session.spawn(request));
    job.waiting = ({ message }) => sayOn(this.local, message);
    job.ask = (question) => this.ask(question);
    this.typesInput = source.kind === 'terminal';
    // /dev/null is empty, even where nohup has opened it for writing only.
    if (input === undefined && stdin && source.kind !== 'null')
      this.input = new LocalInput(job, local, (chunk) => this.typed(chunk));
    else job.stdin.end(input ?? '');
    if (tty) this.raw = new RawMode(job, this.input?.source.keyboard);
    else if (progress && errors.kind === 'terminal') this.progress = new Progress(local, this.input ? source.size : 0);
  }

  async run(holdInput: boolean): Promise<Outcome> {
    const { job, local, progress } = this;
    const stopListening = local.onSignals((signal) => this.pass(signal));
    // While a request waits for approval, Ctrl-C must stay a signal.
    if (holdInput || this.raw)
      job.started.then(
        () => this.attend(),
        () => undefined,
      );
    else this.attend();
    const copied = Promise.all([
      copyOutput(job.stdout, local, 1, progress),
      copyOutput(job.stderr, local, 2, progress),
    ]);
    copied.catch((error: unknown) => error instanceof ArcError && job.cancel(error));

    const exit = job.exit.catch((error: unknown) => {
      const signal = [...this.sent].at(-1);
      if (job.reason !== 'withdrawn' || signal === undefined) throw error;
      sayOn(this.local, 'the request is withdrawn');
      return { exitCode: 128 + constants.signals[signal] };
    });
    const status = await exit.catch(() => undefined);
    this.over.abort();
    const interrupt = [...this.sent].find((signal) => status?.exitCode === 128 + constants.signals[signal]);
    let stuck: boolean;
    try {
      stuck = await this.lastOutput(copied, interrupt !== undefined);
    } finally {
      this.release();
      stopListening();
    }
    const { exitCode } = await exit;
    const ending = ENDINGS.get(job.reason);
    if (ending !== undefined) sayOn(this.local, ending);
    return { exitCode, interrupt: interrupt ?? (stuck ? [...this.sent].at(-1) : undefined), stuck };
  }

  private pass(signal: PassedOn): void {
    const { job } = this;
    switch (signal) {
      case 'SIGTSTP':
        this.raw?.leave();
        job.kill('SIGSTOP', () => this.local.stop());
        return;
      case 'SIGCONT':
        job.kill(signal);
        this.attend();
        return;
      case 'SIGUSR1':
      case 'SIGUSR2':
        try {
          job.kill(signal);
        } catch (error) {
          sayOn(this.local, causeOf(error));
        }
        return;
      default:
        this.sent.add(signal);
        if (this.input && signal === 'SIGHUP') this.input.hungUp = true;
        job.kill(signal);
        this.session.expectLife(PATIENCE_MS.server);
    }
  }

  /** Waits for a slow reader, but after a signal only briefly. True if output is left over. */
  private async lastOutput(copied: Promise<unknown>, interrupted: boolean): Promise<boolean> {
    const before = interrupted ? 0 : this.sent.size;
    const done = copied.then(() => true);
    while (!(await Promise.race([done, sleep(PATIENCE_MS.reader, false, { ref: false })]))) {
      if (this.sent.size > before) return true;
    }
    return false;
  }

  private release(): void {
    this.raw?.leave();
    this.input?.close();
    this.progress?.finish();
    this.job.stdout.destroy();
    this.job.stderr.destroy();
  }

  /** Gives the keyboard to the command. */
  private attend(): void {
    if (this.asking || this.over.signal.aborted) return;
    this.raw?.enter();
    this.input?.resume();
  }

  private typed(chunk: Buffer): void {
    if (this.progress && !this.typesInput) this.progress.sent += chunk.length;
    // In raw mode no key ends arcx itself, so Ctrl-C at least finds out whether the link is dead.
    if (this.raw && chunk.includes(CTRL_C)) this.session.expectLife(PATIENCE_MS.server);
  }

  private async ask({ prompt, hidden }: Question): Promise<string> {
    this.asking = true;
    if (this.typesInput) this.input?.pause();
    this.raw?.leave();
    this.progress?.giveWay();
    try {
      return await this.local.ask(`[${this.session.server} asks] ${prompt.trimEnd()} `, {
        hidden,
        signal: this.over.signal,
      });
    } finally {
      this.asking = false;
      this.progress?.resume();
      this.attend();
    }
  }
}

/** With `local`, the command's output goes straight there. */
export function requestOf(
  argv: readonly string[],
  { env = [], tty, compress, reason, input, stdin }: Flags,
  local?: LocalProcess,
): Request {
  const terminal = tty ? localTerminal(stdin && input === undefined) : undefined;
  return { argv, env, tty: terminal, compress, reason, merged: local && !tty && isOneOutput(local.stdio) };
}

/** Runs a command as if it were local. Rejects if it is refused, or its end is unknown. With `holdInput`, a refusal costs no stdin. */
export function relay(
  session: RelayedSession,
  request: Request,
  local: LocalProcess,
  flags: Flags,
  holdInput = false,
): Promise<Outcome> {
  return new Relay(session, request, local, flags).run(holdInput);
}

/**
 * The signal of which the caller's process must die, if a status will not do. A shell leaves its loop only if its child
 * died of the Ctrl-C, and a stuck write would hold up a plain exit.
 */
export function deathAfter({ interrupt, stuck }: Outcome, { stdio }: LocalProcess): NodeJS.Signals | undefined {
  if (stuck) return interrupt ?? 'SIGTERM';
  return interrupt === 'SIGINT' && stdio.some(({ kind }) => kind === 'terminal') ? interrupt : undefined;
}
