import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import type { Person } from '../../../client/dialer.js';
import type { RemoteJob } from '../../../client/job.js';
import { usage } from '../../../client/options.js';
import { ArcError } from '../../../errors.js';
import { isEnding, type Signal, USER_SIGNALS } from '../../../protocol/signals.js';
import { DEFAULT_PORT, formatEndpoint } from '../../../text/address.js';
import { formatDuration } from '../../../text/duration.js';
import { causeOf } from '../../../text/failure.js';
import { foldNames } from '../../../text/host-list.js';
import { printable } from '../../../text/printable.js';
import { askTerminal, dieBy, hasTerminal } from '../../terminal.js';
import { Connector } from '../connector.js';
import type { Flags } from '../flags.js';
import { ownProcess } from '../local-process.js';
import { PATIENCE_MS, requestOf } from '../relay.js';
import { type Ending, failedWith } from '../result.js';
import { ENDING, onSignals } from '../signals.js';
import { withSuggestion } from '../suggest.js';
import type { Target } from '../target.js';
import { groupedReport, jsonReport, NO_OUTPUTS, prefixedReport, type Report, withLoss } from './reports.js';
import { Screen } from './screen.js';
import { Spool } from './spool.js';

/** So that hosts with the same cause share a line. A command that the message advises must stay as it is. */
function withoutName(message: string, server: string): string {
  const parts = message.split(/("arcx [^"]*")/);
  return parts.map((part, index) => (index % 2 === 0 ? part.replaceAll(server, 'the host') : part)).join('');
}

const DEFAULT_PARALLEL = 256;
const LOGGED_IN = { exitCode: 0, signal: null, timedOut: false, requestId: '' };

interface Member {
  readonly name: string;
  readonly connector: Connector;
}

/** One command on many hosts. */
class Fleet {
  private readonly members: Member[] = [];
  private readonly screen: Screen;
  private readonly report: Report;
  private readonly spool = new Spool();
  private readonly endings = new Map<string, Ending>();
  private readonly passwords = new Map<string, Promise<string>>();
  /** For each host that is under way, what a signal does to it. */
  private readonly active = new Set<(signal: Signal) => void>();
  /** Until then, the terminal may be needed for a question. */
  private begun = false;
  private failures = 0;
  /** Questions to the person that are open. No host's time runs out meanwhile. */
  private asking = 0;
  private interrupt: NodeJS.Signals | undefined;

  constructor(
    private readonly argv: readonly string[],
    private readonly flags: Flags,
  ) {
    const progress = (): string =>
      `arcx: ${this.endings.size} of ${this.members.length} done, ${this.failures} failed, ${this.active.size} running`;
    this.screen = new Screen(flags.progress ? () => (this.begun ? progress() : '') : undefined);
    this.report = (flags.json ? jsonReport : flags.group ? groupedReport : prefixedReport)(this.screen);
  }

  async run(targets: readonly Target[]): Promise<number> {
    const { members, flags, screen } = this;
    const person = this.person();
    for (const target of targets)
      members.push({ name: target.name, connector: await Connector.to(target, flags, { person, aside: this.aside }) });
    this.begun = true;
    onSignals([...ENDING, ...USER_SIGNALS], (signal) => {
      if (this.interrupt === signal) dieBy(signal);
      if (isEnding(signal)) this.interrupt = signal;
      for (const pass of this.active) pass(signal);
    });
    // A limit on failures would stop nothing if all hosts had started before the first one failed.
    const { parallel = flags.maxFailures === undefined ? DEFAULT_PARALLEL : 1 } = flags;
    const queue = members.values();
    const worker = async (): Promise<void> => {
      for (const member of queue) await this.visit(member);
    };
    await Promise.all(Array.from({ length: Math.min(parallel, members.length) }, worker));
    this.spool.close();
    await this.report.finish(members.map(({ name }) => name));
    await screen.finish();
    await this.sumUp();
    if (screen.failure) throw screen.failure;
    if (this.interrupt) return 128 + constants.signals[this.interrupt];
    return [...this.endings.values()].reduce((highest, { exitCode }) => Math.max(highest, exitCode), 0);
  }

  private whyStop(): string | undefined {
    if (this.interrupt) return `arcx got ${this.interrupt}`;
    if (this.screen.failure) return 'the output cannot be written';
    return this.failures >= Math.max(1, this.flags.maxFailures ?? Infinity) ? '--max-failures was reached' : undefined;
  }

  private async visit(member: Member): Promise<void> {
    const began = performance.now();
    const stop = this.whyStop();
    const [own, outputs] = await (
      stop === undefined ? this.call(member) : Promise.reject(new ArcError('ABORTED', `not started: ${stop}`))
    ).catch((error: unknown) => [failedWith(error), NO_OUTPUTS] as const);
    const ending = withLoss(own, outputs);
    // A host that was never tried must not hide the status of the one that failed.
    this.endings.set(member.name, stop === undefined ? ending : { ...ending, exitCode: 1 });
    if (ending.exitCode !== 0 && stop === undefined) this.failures++;
    await this.report.ended(member.name, ending, outputs, performance.now() - began);
  }

  private async call({ name, connector }: Member): Promise<readonly [Ending, typeof NO_OUTPUTS]> {
    const { argv, flags, screen } = this;
    const dialing = new AbortController();
    let job: RemoteJob | undefined;
    let late: ArcError | undefined;
    let pass: (signal: Signal) => void = (signal) => isEnding(signal) && dialing.abort();
    const onSignal: typeof pass = (signal) => pass(signal);
    const expire = (ms: number): void => {
      if (this.asking > 0) return void timer?.refresh();
      late = new ArcError('TIMEOUT', `no end within ${formatDuration(ms)}${job ? '; the command was given up' : ''}`);
      dialing.abort();
      job?.cancel(late);
    };
    const timer =
      flags.hostTimeout === undefined ? undefined : setTimeout(expire, flags.hostTimeout, flags.hostTimeout);
    this.active.add(onSignal);
    try {
      const { session } = await connector
        .connect(dialing.signal)
        .catch((error: unknown) => Promise.reject(late ?? (error as Error)));
      try {
        if (argv.length === 0)
          return await Promise.resolve(session.confirmLogin?.()).then(() => [LOGGED_IN, NO_OUTPUTS]);
        session.onNotice = ({ kind, message }) => kind !== 'commands' && void screen.say(`${name} says: ${message}`);
        const running = (job = session.spawn(
          requestOf(argv, flags, (flags.json ?? flags.group) ? undefined : ownProcess()),
        ));
        running.waiting = ({ message }) => void screen.say(`${name}: ${message}`);
        pass = (signal): void => {
          try {
            running.kill(signal);
          } catch (error) {
            void screen.say(causeOf(error));
          }
          if (isEnding(signal)) session.expectLife(PATIENCE_MS.server);
        };
        void this.feed(running);
        const exit = running.exit.catch((error: unknown) => withSuggestion(error, argv, session).then(failedWith));
        return await Promise.all([exit, this.report.follow(name, running)]);
      } finally {
        void session.close();
      }
    } finally {
      clearTimeout(timer);
      this.active.delete(onSignal);
    }
  }

  private async feed(job: RemoteJob): Promise<void> {
    const { input, stdin, hostsFile } = this.flags;
    if (input !== undefined || !stdin || hostsFile === '-' || isatty(0)) return void job.stdin.end(input ?? '');
    const unwanted = new AbortController();
    job.stdin.once('unwanted', () => unwanted.abort());
    try {
      for await (const piece of this.spool.read()) {
        if (unwanted.signal.aborted) return;
        if (!job.stdin.write(piece)) await once(job.stdin, 'drain');
      }
      job.stdin.end();
    } catch (error) {
      if (error instanceof ArcError) job.cancel(error);
    }
  }

  private readonly aside = (ask: () => Promise<string>): Promise<string> => {
    this.asking++;
    return this.screen.aside(ask).finally(() => this.asking--);
  };

  /** Asks for each user's password once. Nobody is asked to confirm a key: among many, that would be a reflex. */
  private person(): Person | undefined {
    if (!hasTerminal()) return undefined;
    const ask = (user: string): Promise<string> =>
      this.aside(() => askTerminal(`Password for ${printable(user)}: `, { hidden: true }));
    return {
      mention: () => undefined,
      password: (user) => {
        const password = this.passwords.get(user) ?? ask(user);
        this.passwords.set(user, password);
        return password;
      },
    };
  }

  private async sumUp(): Promise<void> {
    const byCause = new Map<string, string[]>();
    for (const {
      name,
      connector: { options },
    } of this.members) {
      const ending = this.endings.get(name);
      if (ending === undefined || ending.exitCode === 0) continue;
      const server = formatEndpoint({ host: options.server, port: options.port ?? DEFAULT_PORT });
      const cause = 'error' in ending ? withoutName(ending.error.message, server) : `exit status ${ending.exitCode}`;
      if (!byCause.get(cause)?.push(name)) byCause.set(cause, [name]);
    }
    if (byCause.size === 0) return;
    const untried = [...byCause.values()].flat().length - this.failures;
    const head = `${this.failures} of ${this.members.length} hosts failed${untried > 0 ? `, and ${untried} did not start` : ''}`;
    await this.screen.say(
      [head, ...Array.from(byCause, ([cause, names]) => `  ${foldNames(names)}: ${cause}`)].join('\n'),
    );
  }
}

/** Runs a command on each target; without one, only logs in. Returns the highest exit status. */
export async function runFleet(targets: readonly Target[], argv: readonly string[], flags: Flags): Promise<number> {
  if (flags.tty || flags.batch) throw usage(`${flags.tty ? '--tty' : '--batch'} works with one host only`);
  if (flags.group && flags.json) throw usage('give --group or --json, not both');
  if (argv.length === 0 && !flags.login && !flags.authOnly) throw usage('several hosts need a command');
  return new Fleet(flags.authOnly ? [] : argv, flags).run(targets);
}
