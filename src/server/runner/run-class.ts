// The entry of the runner's second bundle. None of it is evaluated until the process has the command's user.
import { causeOf } from '../../text/failure.js';
import type { Link } from '../ipc/link.js';
import type { Assignment, FromRunner } from '../ipc/runner-messages.js';
import { byName, type CommandContext, executeClass, failureLine } from './command.js';
import { CANNOT_RUN } from './exit-status.js';
import { Interrupt } from './interrupt.js';
import { type ImportModule, loadClass } from './load.js';
import { MonitorClient } from './monitor-client.js';

const interrupt = new Interrupt();

/** Starts the class, and ends the process when it is done. The monitor's replies must be passed to the result. */
export function runClass(assignment: Assignment, link: Link<FromRunner>, importModule: ImportModule): MonitorClient {
  const monitor = new MonitorClient(link);
  monitor.updateKeepAlive();
  void run(assignment, monitor, importModule);
  return monitor;
}

function callerForClass(caller: Assignment['caller']): CommandContext['caller'] {
  const { user, realm, mechanism, address, port, protocol, actor } = caller;
  return { user, realm, mechanism, address, port, ...(protocol && { protocol }), ...(actor && { actor: actor.user }) };
}

/** A parameter that takes the remaining words is a list. Any other is its one value, or is left out. */
function parameterForClass({
  name,
  rest,
  values,
}: Assignment['binding'][number]): [string, string | readonly string[]][] {
  const value = rest ? values : values[0];
  return value === undefined ? [] : [[name, value]];
}

function contextOf(
  { caller, command, requestId, args, binding, options }: Assignment,
  monitor: MonitorClient,
): CommandContext {
  return {
    caller: callerForClass(caller),
    command,
    requestId,
    params: byName(binding.flatMap(parameterForClass)),
    options: byName(options),
    get stdin() {
      return process.stdin;
    },
    stdout: process.stdout,
    stderr: process.stderr,
    get signal() {
      return interrupt.signal;
    },
    log: monitor.log,
    ask: (prompt, { hidden = false } = {}) => monitor.ask({ prompt, hidden }, interrupt.asked),
    changePassword: (old, next) => monitor.changePassword(old, next),
    listCommands: () => monitor.listCommands(),
    operate: (secret) => monitor.operate(args, secret),
  };
}

function applyEnvironment({ cwd, umask, env }: Assignment): void {
  process.chdir(cwd);
  process.umask(umask);
  for (const name of Object.keys(process.env)) Reflect.deleteProperty(process.env, name);
  for (const [name, value] of env) process.env[name] = value;
}

async function run(assignment: Assignment, monitor: MonitorClient, importModule: ImportModule): Promise<void> {
  const { command, source, args, cwd } = assignment;

  /** The caller gets the message, and the daemon's log the stack. */
  async function fail(error: unknown, status: number): Promise<never> {
    interrupt.reraise();
    monitor.log.debug(error instanceof Error ? (error.stack ?? error.message) : String(error));
    process.stderr.write(failureLine(command, error));
    await monitor.flushed();
    process.exit(status);
  }

  try {
    applyEnvironment(assignment);
  } catch (error) {
    await fail(`cannot run in ${cwd}: ${causeOf(error)}`, CANNOT_RUN);
  }
  process.on('uncaughtException', (error) => void fail(error, 1));
  process.once('beforeExit', () => void fail('the command waits for something that can never happen', 1));
  try {
    const Class = await loadClass(source, importModule).catch((error: unknown) => {
      const message = `cannot load the class: ${causeOf(error)}`;
      monitor.log.error(source.kind === 'file' ? `${source.path}: ${message}` : message);
      throw new Error(message, { cause: error });
    });
    const status = await executeClass(Class, args, contextOf(assignment, monitor));
    await monitor.flushed();
    if (status === 0) interrupt.reraise();
    process.exit(status === 0 ? process.exitCode : status);
  } catch (error) {
    await fail(error, 1);
  }
}
