// The entry of the runner's second bundle. None of it is evaluated until the process has the command's user.
import { replaceStdio } from '../../system/stdio.js';
import { causeOf } from '../../text/failure.js';
import type { Link } from '../ipc/link.js';
import type { Assignment, FromRunner, ToRunner } from '../ipc/runner-messages.js';
import { type CommandClass, executeClass, failureLine } from './command.js';
import { contextOf, type Stdio } from './context.js';
import { Interrupt } from './interrupt.js';
import { type ImportModule, loadClass } from './load.js';
import { MonitorClient } from './monitor-client.js';
import { Turns } from './turns.js';

interface Request {
  readonly assignment: Assignment;
  readonly stdio: Stdio;
  readonly monitor: MonitorClient;
  readonly interrupt: Interrupt;
}

function applyEnvironment({ cwd, umask, env }: Assignment): void {
  try {
    process.chdir(cwd);
  } catch (cause) {
    throw new Error(`cannot run in ${cwd}: ${causeOf(cause)}`, { cause });
  }
  process.umask(umask);
  for (const name of Object.keys(process.env)) Reflect.deleteProperty(process.env, name);
  for (const [name, value] of env) process.env[name] = value;
}

/** Ends the process. The caller gets the message, and the daemon's log the stack. */
async function fail({ assignment, stdio, monitor, interrupt }: Request, error: unknown): Promise<never> {
  interrupt.reraise();
  monitor.log.debug(error instanceof Error ? (error.stack ?? error.message) : String(error));
  stdio.stderr.write(failureLine(assignment.command, error));
  await monitor.flushed();
  process.exit(1);
}

/** Runs the class of this process. After a request the process ends, unless it is to be reused and is fit for that. */
export class ClassHost {
  private request: Request | undefined;
  private loaded: CommandClass | undefined;
  private turns: Turns | undefined;

  constructor(
    private readonly link: Link<FromRunner>,
    private readonly importModule: ImportModule,
  ) {
    process.on('uncaughtException', (error) => this.crashed(error));
    process.once('beforeExit', () => this.crashed('the command waits for something that can never happen'));
  }

  /** Throws if the class cannot be started. */
  run(assignment: Assignment): void {
    applyEnvironment(assignment);
    if (assignment.reuse) this.turns ??= new Turns((why) => this.spoiled(why));
    const start = (stdio: Stdio): void => {
      if (assignment.merged) replaceStdio([0, 1, 1]);
      const request = { assignment, stdio, monitor: new MonitorClient(this.link), interrupt: new Interrupt() };
      this.request = request;
      request.monitor.updateKeepAlive();
      this.link.send({ type: 'started' });
      this.serve(request).catch((error: unknown) => fail(request, error));
    };
    if (this.turns) this.turns.begin(start);
    else start(process);
  }

  replied(reply: Extract<ToRunner, { type: 'reply' }>): void {
    this.request?.monitor.replied(reply);
  }

  disconnected(): void {
    if (this.request) this.request.monitor.close();
    else process.exit();
  }

  private spoiled(why: string): void {
    const { request } = this;
    request?.stdio.stderr.write(failureLine(request.assignment.command, `warning: ${why}`));
    this.link.send({ type: 'log', level: 'warn', message: why }, () => this.request ?? process.exit(1));
  }

  private crashed(error: unknown): void {
    // What an earlier request's code throws is not for this caller to see.
    if (this.turns?.excuses('has thrown') === true || this.request === undefined) process.exit(1);
    void fail(this.request, error);
  }

  private async load({ assignment: { source }, monitor }: Request): Promise<CommandClass> {
    try {
      return (this.loaded ??= await loadClass(source, this.importModule));
    } catch (error) {
      const message = `cannot load the class: ${causeOf(error)}`;
      monitor.log.error(source.kind === 'file' ? `${source.path}: ${message}` : message);
      throw new Error(message, { cause: error });
    }
  }

  /** Whether the process can serve another request. If it was meant to, the log says why not. */
  private async isReusable({ assignment: { reuse }, monitor, interrupt }: Request): Promise<boolean> {
    if (reuse === undefined || interrupt.asked?.aborted) return false;
    interrupt.release();
    const why = monitor.waiting ? 'the request has left a question' : await this.turns?.whyLast(reuse.mostMemory);
    if (why !== undefined) monitor.log.info(`the process is not reused: ${why}`);
    await monitor.flushed();
    return why === undefined && !this.turns?.spoiled && !monitor.waiting && !this.link.socket.destroyed;
  }

  private async serve(request: Request): Promise<void> {
    const { assignment, stdio, monitor, interrupt } = request;
    const Class = await this.load(request);
    this.turns?.leftovers.loaded();
    const returned = await executeClass(Class, assignment.args, contextOf(assignment, stdio, monitor, interrupt));
    await monitor.flushed();
    if (returned === 0) interrupt.reraise();
    const status = returned === 0 ? Number(process.exitCode ?? 0) & 0xff : returned;
    if (!(await this.isReusable(request))) process.exit(status);
    this.turns?.end();
    monitor.close();
    this.request = undefined;
    process.exitCode = undefined;
    this.link.socket.ref();
    this.link.send({ type: 'done', status });
  }
}
