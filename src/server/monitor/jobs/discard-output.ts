import { closeSync } from 'node:fs';
import type { Log } from '../../../log/log.js';
import { systemProgram } from '../../../policy/programs.js';
import { hasPeer, setBlocking } from '../../../system/descriptors.js';
import { causeOf } from '../../../text/failure.js';
import type { Startup } from '../../ipc/startup.js';
import { execute } from '../processes/execute.js';

/**
 * Gives up the read end of a command's output. A process that still writes there, such as a daemon which the command
 * started, would die of SIGPIPE; so an unprivileged `cat` takes the pipe over, and ends with its last writer.
 */
export function discardOutput(fd: number, startup: Pick<Startup, 'executor' | 'gatewayIds'>, log: Log): void {
  const complain = (error: unknown): void =>
    log.write('error', `cannot keep a command's output open for the processes that it left: ${causeOf(error)}`);
  try {
    if (!hasPeer(fd)) return;
    setBlocking(fd, true);
    const order = { argv: [systemProgram('cat')], env: [], ids: startup.gatewayIds };
    const sink = execute(startup.executor, order, [fd, '/dev/null', '/dev/null']);
    void sink.failure.then((error) => error && complain(error));
    sink.release();
  } catch (error) {
    complain(error);
  } finally {
    closeSync(fd);
  }
}
