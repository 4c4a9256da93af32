import type { Readable, Writable } from 'node:stream';
import type { Assignment } from '../ipc/runner-messages.js';
import { byName, type CommandContext } from './command.js';
import type { Interrupt } from './interrupt.js';
import type { MonitorClient } from './monitor-client.js';

/** `stdin` is made when it is first read. */
export interface Stdio {
  readonly stdin: Readable;
  readonly stdout: Writable;
  readonly stderr: Writable;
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

export function contextOf(
  { caller, command, requestId, args, binding, options }: Assignment,
  stdio: Stdio,
  monitor: MonitorClient,
  interrupt: Interrupt,
): CommandContext {
  return {
    caller: callerForClass(caller),
    command,
    requestId,
    params: byName(binding.flatMap(parameterForClass)),
    options: byName(options),
    get stdin() {
      return stdio.stdin;
    },
    stdout: stdio.stdout,
    stderr: stdio.stderr,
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
