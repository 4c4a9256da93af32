// Where the keepers' sockets are. native/launcher/context.c chooses and checks the folder in the same way.
import { lstatSync, mkdirSync, readdirSync, type Stats } from 'node:fs';
import { ownUid } from '../../../system/identity.js';
import { codeOf } from '../../../text/failure.js';

/** A socket's whole path may have 103 bytes on some systems. */
const LONGEST_RUNTIME_FOLDER = 80;

function look(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function isOwnFolder(path: string, forbidden: number): boolean {
  const stats = look(path);
  return stats !== undefined && stats.isDirectory() && stats.uid === ownUid() && (stats.mode & forbidden) === 0;
}

function isPrivate(folder: string): boolean {
  return isOwnFolder(folder, 0o077);
}

function folderFor(runtime: string): string {
  const fits = runtime.startsWith('/') && Buffer.byteLength(runtime) <= LONGEST_RUNTIME_FOLDER;
  // After su, the variable names another user's.
  return fits && isOwnFolder(runtime, 0o022) ? `${runtime}/arcx` : `/tmp/arcx-${ownUid()}`;
}

export function socketFolder(): string {
  return folderFor(process.env.XDG_RUNTIME_DIR ?? '');
}

export function mayHaveKeeper(): boolean {
  const folder = socketFolder();
  return isPrivate(folder) && readdirSync(folder).length > 0;
}

/** Also those that the same user has with and without a login session, as in a shell and under cron, and any that was opened up. */
export function allSocketFolders(): string[] {
  return [...new Set([socketFolder(), folderFor(`/run/user/${ownUid()}`), folderFor('')])].filter((folder) =>
    isOwnFolder(folder, 0),
  );
}

/** Throws unless the folder is then this user's alone. */
export function makeSocketFolder(): void {
  const folder = socketFolder();
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  if (!isPrivate(folder)) throw new Error('it must be a folder of your own with mode 0700');
}
