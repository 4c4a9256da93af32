import { writeSync } from 'node:fs';
import { join } from 'node:path';
import { replaceProgram, setCloseOnExec } from '../../system/exec.js';
import { makeMemoryFile } from '../../system/memory-file.js';
import type { DaemonStartup } from '../ipc/startup.js';

/** With V8's default, each collection during the reload of a large policy would hold up all callers for 20 ms. */
const SHORT_PAUSES = '--max-semi-space-size=4';

/**
 * Turns this process into the monitor. Its id and what it has opened stay. The code that read the command line and the
 * config does not: the monitor's program has none of it.
 */
export function becomeMonitor(startup: DaemonStartup, loaded: Buffer): never {
  const memory = makeMemoryFile('arcxd-startup');
  const bytes = Buffer.concat([Buffer.from(`${JSON.stringify(startup)}\n`), loaded]);
  // By position, so that the monitor reads from the start.
  for (let at = 0; at < bytes.length;) at += writeSync(memory, bytes, at, bytes.length - at, at);
  const { listeners, control, audit, replayCache, executor, build, pidFile, waiter } = startup;
  const opened = [...listeners.calls, ...listeners.probes, ...executor.held, audit.head, replayCache];
  for (const fd of [0, 1, 2, memory, ...opened, control?.fd, pidFile?.fd, waiter])
    if (fd !== undefined) setCloseOnExec(fd, false);
  const env = { ...process.env, ARCXD_STARTUP: String(memory), ARCXD_BUILD: build.id };
  return replaceProgram(
    // The monitor reads no argument. They stay so that ps and pgrep still show arcxd and its config.
    [process.execPath, SHORT_PAUSES, ...process.execArgv, join(__dirname, 'monitor.js'), ...process.argv.slice(1)],
    Object.entries(env).map((variable) => variable.join('=')),
  );
}
