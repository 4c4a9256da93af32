import { Socket } from 'node:net';
import { ArcError } from '../../../errors.js';
import { Semaphore } from '../../../semaphore.js';
import { parseFields } from '../../../text/fields.js';
import { clip } from '../../../text/printable.js';
import type { ServerSettings } from '../../ipc/settings.js';
import type { NodeProgram } from '../../ipc/startup.js';
import type { Task, TaskFailure, TaskOrder } from '../../ipc/task-messages.js';
import { type Child, startChild } from './children.js';
import { withPipes } from './pipes.js';

/** Runs slow work that needs root in short-lived processes, two of each kind at a time. */
export class Tasks {
  private readonly turns = new Map<Task['type'], Semaphore>();
  private readonly running = new Set<Child>();
  private stopped = false;

  constructor(private readonly program: NodeProgram) {}

  /** Gives what the task has written. The `cause` of its failure is fit for the audit log. `packed` is the policy, for a task that needs it. */
  run(task: Task, settings: ServerSettings, ...packed: Buffer[]): Promise<Buffer> {
    const turns = this.turns.get(task.type) ?? new Semaphore(2);
    this.turns.set(task.type, turns);
    return turns.take(() => this.runNow({ task, settings }, packed));
  }

  stop(): void {
    this.stopped = true;
    for (const child of this.running) child.signal('SIGKILL');
  }

  private async runNow(order: TaskOrder, packed: readonly Buffer[]): Promise<Buffer> {
    if (this.stopped) throw new ArcError('USAGE', 'the server is shutting down');
    // Pending records have a version, so any build can read them.
    const program = { ...this.program, ...(order.task.type === 'pending' && { build: undefined }) };
    const { child, ends } = withPipes(undefined, (descriptors) => startChild({ ...program, descriptors }));
    this.running.add(child);
    const [stdin, ...outputs] = ends.map((fd, index) => new Socket({ fd, readable: index > 0, writable: index === 0 }));
    for (const part of [`${JSON.stringify(order)}\n`, ...packed]) stdin?.write(part);
    stdin?.on('error', () => undefined).end();
    const readAll = async (socket: Socket): Promise<Buffer> => Buffer.concat((await socket.toArray()) as Buffer[]);
    const [status, result, printed] = await Promise.all([child.exited, ...outputs.map(readAll)]);
    this.running.delete(child);
    child.release();
    if (result && 'code' in status && status.code === 0) return result;
    const text = String(printed).trim();
    const summary = `the ${order.task.type} task ended without a result`;
    // Its last line is its own, unless it has crashed.
    const failure = parseFields(text.slice(text.lastIndexOf('\n') + 1)) as TaskFailure | undefined;
    const { code = 'IO', message = summary + (text && `: ${clip(text, 4096)}`) } = failure ?? {};
    throw new ArcError(code, message, { cause: failure?.summary ?? summary });
  }
}
