import { chmodSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { withFolderLock } from '../../../client/folder-lock.js';
import { childProcess } from '../../../lazy.js';
import { flagsOf } from '../../../system/descriptor-flags.js';
import { contextVariables } from './context.js';
import { stampOf } from './stamps.js';

const O_CLOEXEC = 0o2000000;
const BACKLOG = 4096;
/** Until a process has replaced Node's handler of USR1, this is where its debugger tries to listen. No socket can. */
const NO_DEBUGGER = '--inspect-port=[ff02::1]:9229';

/** The descriptors that a child would inherit unasked, such as that of `flock 200`. Node hides only the first few. */
function strayDescriptors(): string[] {
  const isInherited = (fd: string): boolean => {
    const flags = flagsOf(Number(fd));
    return Number(fd) > 3 && flags !== undefined && (flags & O_CLOEXEC) === 0;
  };
  return process.platform === 'linux' ? readdirSync('/proc/self/fd').filter(isInherited) : [];
}

/**
 * Starts a keeper on `path`, unless that has changed since it had the stamp `seen`: then another call has. The socket
 * listens before the keeper runs, so that calls which come meanwhile wait for this keeper and start no other.
 */
export function startKeeper(path: string, seen: string): void {
  const folder = dirname(path);
  withFolderLock(folder, () => {
    if (stampOf(path).stamp !== seen) return;
    // Under another name, because Node removes the one that it knows when it closes its own copy.
    const temporary = join(folder, '.new');
    rmSync(temporary, { force: true });
    const server = createServer().on('error', () => undefined);
    try {
      if (!server.listen({ path: temporary, backlog: BACKLOG, exclusive: true }).listening)
        throw new Error('no socket can be made there');
      chmodSync(temporary, 0o600);
      renameSync(temporary, path);
      const args = [NO_DEBUGGER, require.resolve('./keeper.js'), path, stampOf(path).stamp, ...strayDescriptors()];
      // Node has no public way to a server's descriptor.
      const { fd } = Reflect.get(server, '_handle') as { fd: number };
      childProcess()
        .spawn(process.execPath, args, {
          stdio: ['ignore', 'ignore', 'ignore', fd],
          cwd: '/',
          env: contextVariables(),
          detached: true,
        })
        .on('error', () => undefined)
        .unref();
    } finally {
      server.close();
    }
  });
}
