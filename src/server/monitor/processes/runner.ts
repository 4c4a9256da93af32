import { readFileSync } from 'node:fs';
import { closeAll } from '../../../system/descriptors.js';
import { FROM_RUNNER } from '../../ipc/from-runner.js';
import { Link } from '../../ipc/link.js';
import type { Order } from '../../ipc/order.js';
import { parseMessage } from '../../ipc/parse-message.js';
import type { FromRunner, ToRunner } from '../../ipc/runner-messages.js';
import { SendQueue } from '../../ipc/send-queue.js';
import type { Startup } from '../../ipc/startup.js';
import type { Child } from './children.js';
import { execute } from './execute.js';
import { requireInstalled } from './installation.js';
import { type Piped, type Start, withSockets } from './pipes.js';

export type RunnerStartup = Pick<Startup, 'programs' | 'executor' | 'build'>;

/** A Node process that runs a class. */
export class Runner {
  readonly child: Child;
  readonly link: Link<ToRunner>;
  readonly queue: SendQueue;
  /** Settles when it can say no more. */
  readonly silent: Promise<void>;
  /** The monitor's ends of the stdio that it was started with, until a request takes them. */
  readonly ends: number[] = [];
  onMessage: (message: FromRunner) => void = () => undefined;

  /** `connect` gives it its stdio: pipes or a terminal. `settings` are those that a running Node could not take on. */
  constructor(
    { programs, executor, build }: RunnerStartup,
    connect: (start: Start) => Piped,
    settings: Pick<Order, 'limits' | 'nice' | 'writable' | 'laterIds'> = {},
  ) {
    requireInstalled(build);
    const { child, ends } = withSockets(['stream', 'packets'], (far) => {
      const piped = connect((stdio) => execute(executor, { ...programs.runner, ...settings }, [...stdio, ...far]));
      this.ends.push(...piped.ends);
      return piped.child;
    });
    const [messages = -1, passing = -1] = ends;
    this.child = child;
    this.link = new Link(messages, {
      message: (message) => this.onMessage(parseMessage(FROM_RUNNER, message)),
      closed: () => this.queue.close(),
    });
    this.queue = new SendQueue(this.link, passing);
    this.silent = new Promise((resolve) => this.link.socket.once('close', resolve));
  }

  discard(): void {
    this.child.signal('SIGKILL');
    this.child.release();
    this.link.close();
    closeAll(this.ends.splice(0));
  }
}

/** The memory that a process has made its own, in bytes: V8's heap and buffers alike. 0 if that cannot be read. */
export function memoryOf(pid: number): number {
  try {
    const fields = readFileSync(`/proc/${pid}/status`, 'latin1').matchAll(/^(?:RssAnon|VmSwap):\s*(\d+)/gm);
    return Array.from(fields).reduce((sum, [, kibibytes]) => sum + Number(kibibytes) * 1024, 0);
  } catch {
    return 0;
  }
}
