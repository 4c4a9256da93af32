import { closeSync, fchmodSync, fchownSync } from 'node:fs';
import type { Plan } from '../../../policy/decision.js';
import { closeAll, duplicate } from '../../../system/descriptors.js';
import { openTerminal, type Pty } from '../../../system/terminal.js';
import type { ServerSettings } from '../../ipc/settings.js';
import { type Piped, type Start, withPipes } from '../processes/pipes.js';

/**
 * As `withPipes`, with a terminal. The new session's leader opens it by name, which makes it its controlling one.
 * The two ends, for input and for output, are both the terminal's master. An id of -1 stays as the kernel has set it.
 */
function withTerminal({ master, slave, path }: Pty, uid: number, gid: number, start: Start): Piped {
  const ends = [master];
  try {
    ends.push(duplicate(master));
    fchownSync(slave, uid, gid);
    fchmodSync(slave, 0o600);
    const child = start([path, path, path]);
    // Held, so that a program which closes its descriptors and reopens /dev/tty does not seem to have ended.
    void child.exited.then(() => closeSync(slave));
    return { child, ends };
  } catch (error) {
    closeAll([...ends, slave]);
    throw error;
  }
}

/** Starts a plan's process on its terminal, or on pipes. */
export function connect({ tty, rule, runAs: { ids } }: Plan, { terminals }: ServerSettings, start: Start): Piped {
  if (!tty) return withPipes(ids, start);
  return withTerminal(openTerminal(tty, rule.record), ids?.uid ?? -1, terminals?.group ?? -1, start);
}
