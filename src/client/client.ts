import { pipeline, type Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { ArcError } from '../errors.js';
import { formatDuration } from '../text/duration.js';
import { aborted } from './attempt.js';
import { collect, type RunResult } from './collect.js';
import { Dialer } from './dialer.js';
import type { ExitStatus, Job, RemoteJob, SpawnOptions } from './job.js';
import { checkTimeout, type ClientOptions, usage } from './options.js';
import type { Session } from './session.js';
import { Steps, wordsOf } from './steps.js';

export interface RunOptions extends SpawnOptions {
  /** The command's whole stdin. Default: empty. */
  input?: string | Uint8Array | Readable;
  /** The most bytes of stdout, and of stderr, to keep before failing with OUTPUT_TOO_LARGE. Default 256 MiB. */
  maxOutput?: number;
}

/** A connection to one arcxd. Any number of commands can run on it at once. */
export class Client {
  readonly #dialer: Dialer;
  readonly #onNotice: ClientOptions['onNotice'];
  #session: Session | undefined;
  #starting: Promise<void> | undefined;
  #steps: Steps | undefined;

  constructor(options: ClientOptions) {
    this.#dialer = new Dialer({ ...options });
    this.#onNotice = options.onNotice;
  }

  /** Connects, verifies the server and logs in. Does nothing while connected; after a loss, it connects again. */
  async startSession({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    if (this.isConnected()) return;
    await (this.#starting ??= this.#dialer
      .dial(signal)
      .then(({ session }) => {
        this.#session = session;
        session.onNotice = (notice): void => this.#onNotice && process.nextTick(this.#onNotice, notice);
      })
      .finally(() => (this.#starting = undefined)));
  }

  isConnected(): boolean {
    return this.#session?.open ?? false;
  }

  /** Starts a command, given as its name's words and its arguments. */
  spawn(argv: readonly string[], options: SpawnOptions = {}): Job {
    return this.#spawn(argv, options);
  }

  /** Runs a command to its end, and gives all its output. */
  async run(argv: readonly string[], options: RunOptions = {}): Promise<RunResult> {
    const { input = '', maxOutput } = options;
    const whole = typeof input === 'string' || input instanceof Uint8Array;
    if (!whole && !('pipe' in Object(input))) throw usage('"input" must be a string, a Buffer or a readable stream');
    const job = this.#spawn(argv, options);
    if (whole) job.stdin.end(input);
    else {
      // A stream that fails destroys stdin, which gives the command up and rejects its exit.
      pipeline(input, job.stdin, () => undefined);
      job.stdin.once('unwanted', () => job.stdin.destroy());
    }
    const [stdout, stderr, status] = await Promise.all([
      collect(job, job.stdout, maxOutput),
      collect(job, job.stderr, maxOutput),
      job.exit,
    ]);
    return { ...status, stdout, stderr };
  }

  /**
   * Starts the one command that `commandWrite`, `commandEOF`, `commandRead` and `commandEnd` then work on. A string
   * is split at white space, as in ARCv2; an array and the further arguments are taken word for word.
   */
  async commandStart(command: string | readonly string[], ...args: string[]): Promise<void> {
    if (this.#steps) throw usage('a command is open already; call commandEnd first, or use spawn');
    const job = this.#spawn(wordsOf(command, args), {});
    this.#steps = new Steps(job);
    await job.started.catch((error: unknown) => {
      this.#steps = undefined;
      throw error;
    });
  }

  /** Resolves when the server has room for the data. */
  async commandWrite(data: string | Uint8Array): Promise<void> {
    await this.#open().write(data);
  }

  async commandEOF(): Promise<void> {
    await this.#open().eof();
  }

  /** The next piece of stdout, or null at its end. It is text, and must be UTF-8, unless `binary` is set. */
  commandRead(options?: { binary?: false }): Promise<string | null>;
  commandRead(options: { binary: true }): Promise<Buffer | null>;
  async commandRead({ binary = false }: { binary?: boolean } = {}): Promise<string | Buffer | null> {
    return binary ? this.#open().read() : this.#open().readText();
  }

  /** Ends the input, and waits for the command. The result has all of stderr, and the stdout that was not read. */
  async commandEnd(): Promise<RunResult> {
    return this.#open()
      .end()
      .finally(() => (this.#steps = undefined));
  }

  /** Runs a command on this process's own stdin, stdout and stderr. The words are as for `commandStart`. */
  async processCommand(command: string | readonly string[], ...args: string[]): Promise<ExitStatus> {
    const job = this.#spawn(wordsOf(command, args), {});
    if (process.stdin.readableEnded) job.stdin.end();
    else process.stdin.pipe(job.stdin);
    job.stdout.pipe(process.stdout, { end: false });
    job.stderr.pipe(process.stderr, { end: false });
    try {
      return (await Promise.all([job.exit, finished(job.stdout), finished(job.stderr)]))[0];
    } finally {
      process.stdin.unpipe(job.stdin).pause();
    }
  }

  /** Closes the connection. Commands that still run fail with CONNECTION_LOST. */
  async quit(): Promise<void> {
    await this.#starting?.catch(() => undefined);
    this.#steps = undefined;
    await this.#session?.close();
  }

  #open(): Steps {
    if (this.#steps === undefined) throw usage('no command is open; call commandStart first');
    return this.#steps;
  }

  #spawn(
    argv: readonly string[],
    { env = {}, signal, timeout, tty, compress, ask, reason, waiting }: SpawnOptions,
  ): RemoteJob {
    if (this.#session === undefined) throw new ArcError('NOT_CONNECTED', 'not connected; call startSession first');
    if (!Array.isArray(argv satisfies unknown))
      throw usage("a command is an array of words, such as ['service', 'restart', 'nginx']");
    checkTimeout(timeout);
    if (signal?.aborted) throw aborted(signal);

    const terminal = tty && { columns: tty.columns, rows: tty.rows, term: tty.term ?? 'xterm' };
    const job = this.#session.spawn({ argv, env: Object.entries(env), tty: terminal, compress, reason });
    job.waiting = waiting;
    job.ask = ask;
    const abort = (): void => signal && job.cancel(aborted(signal));
    const late = (ms: number): void =>
      job.cancel(new ArcError('TIMEOUT', `the command did not end within ${formatDuration(ms)}`));
    const timer = timeout === undefined ? undefined : setTimeout(late, timeout, timeout);
    const release = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    };
    signal?.addEventListener('abort', abort);
    job.exit.then(release, release);
    return job;
  }
}
