import { writeSync } from 'node:fs';
import { resolve } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { becomeMonitor } from '../../server/startup/become-monitor.js';
import { passedSockets } from '../../server/startup/passed-sockets.js';
import { PidFile } from '../../server/startup/pid-file.js';
import { prepareStart } from '../../server/startup/prepare.js';
import { loadSource } from '../../server/tasks/load.js';
import { causeOf } from '../../text/failure.js';
import { detach, waiterFd } from './detach.js';

export interface ServeOptions {
  readonly port?: number[];
  readonly debug?: number;
  readonly verbose?: boolean;
  readonly pidFile?: string;
  readonly daemon?: boolean;
  /** ARCv2's way to name the config. */
  readonly oldConfig?: string;
}

async function start(
  file: string,
  { port, debug, verbose, pidFile: named }: ServeOptions,
  waiter?: number,
): Promise<never> {
  const signals: NodeJS.Signals[] = [];
  for (const name of ['SIGHUP', 'SIGTERM', 'SIGINT'] as const) process.on(name, () => signals.push(name));
  const source = { file, overrides: { port, debug, verbose, detached: waiter !== undefined } };
  let pidFile: PidFile | undefined;
  try {
    const config = await loadSource(source);
    const path = named ?? config.arcd.pid_file;
    pidFile = path === undefined ? undefined : new PidFile(resolve(path));
    const options = { sockets: passedSockets(), controlled: true, script: process.argv[1] };
    const { startup, loaded } = await prepareStart(config, source, options);
    if (waiter !== undefined) process.chdir('/');
    // Node hears of a signal only when its event loop polls, which may take two turns.
    await nextTurn().then(nextTurn);
    return becomeMonitor({ ...startup, pidFile, waiter, signals }, loaded);
  } catch (error) {
    pidFile?.release();
    if (waiter !== undefined) writeSync(waiter, causeOf(error));
    throw error;
  }
}

/** Becomes the daemon; or, if that is to detach, returns once it serves. */
export function serve(file: string, options: ServeOptions): Promise<void> {
  const detaches = options.daemon ?? (options.oldConfig !== undefined && options.debug === undefined);
  const waiter = detaches ? waiterFd() : undefined;
  return detaches && waiter === undefined ? detach() : start(resolve(options.oldConfig ?? file), options, waiter);
}
