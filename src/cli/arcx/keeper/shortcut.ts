// Only the Node client works out how a call logs in. It tells the keeper the outcome as a shortcut, which a launcher's
// call takes if it has the same options, host and variables, and if no file has changed that the client had read.
import { createHash } from 'node:crypto';
import { configFiles } from '../client-config.js';
import type { Flags } from '../flags.js';
import { IGNORED_VARIABLE } from '../signals.js';
import { filesFor, type Target } from '../target.js';
import { stampOf, type Stamps } from './stamps.js';

export interface Shortcut {
  readonly key: string;
  /** The first word is the host, and not the command's. */
  readonly wordIsHost: boolean;
  /** What arcx.conf says of this host. */
  readonly persist: string | undefined;
  readonly stamps: Stamps;
}

/** The options that bear on the login. */
const OF_LOGIN = [
  'host',
  'port',
  'user',
  'actAs',
  'passwordFile',
  'tokenFile',
  'mechanism',
  'ca',
  'pin',
  'cert',
  'key',
  'service',
  'config',
] as const;
/** The options that may differ from call to call. One that is in neither list needs the Node client. */
const OF_CALL = ['input', 'stdin', 'env', 'reason', 'compress', 'progress', 'history', 'persist', 'timeout'];
/** A file's time can lag the clock by one tick of the kernel. */
const TICK_MS = 12;

export function isForLauncher(flags: Flags): boolean {
  return Object.keys(flags).every((name) => OF_CALL.includes(name) || OF_LOGIN.some((each) => each === name));
}

export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64');
}

/** `word` is the first after the options, and `folder` the working one. */
export function shortcutKey(
  flags: Flags,
  word: string | undefined,
  env: NodeJS.ProcessEnv,
  folder: () => string,
): string {
  const names = Object.keys(env).filter(
    (name) => name.startsWith('ARCX_') && name !== 'ARCX_PERSIST' && name !== IGNORED_VARIABLE,
  );
  const variables = names.sort().map((name) => [name, env[name]]);
  // One file under two names can mean two things, since its paths start from its folder.
  const start = flags.config?.startsWith('/') === false ? folder() : null;
  return digestOf([start, OF_LOGIN.map((name) => flags[name]), flags.host === undefined ? word : null, variables]);
}

interface Call extends Pick<Shortcut, 'wordIsHost'> {
  readonly flags: Flags;
  readonly word: string | undefined;
  readonly target: Target;
  /** A time before any file was read. */
  readonly began: number;
}

/** Undefined if a file may have changed since it was read, or if a secret came from a pipe. */
export function makeShortcut({ flags, word, wordIsHost, target, began }: Call): Shortcut | undefined {
  const read = filesFor(target, flags);
  const files = [...configFiles(flags.config), ...read].map((path) => ({ path, ...stampOf(path) }));
  const isSteady = files.every(({ path, isFile, changedAt }) =>
    changedAt === undefined ? !read.includes(path) : isFile === true && changedAt < began - TICK_MS,
  );
  if (!isSteady || flags.askUser || flags.askActAs || flags.password !== undefined) return undefined;
  const stamps = files.map(({ path, stamp }) => [path, stamp] as const);
  return {
    key: shortcutKey(flags, word, process.env, () => process.cwd()),
    wordIsHost,
    persist: target.settings.persist,
    stamps,
  };
}
