// What a keeper inherits from its first caller, and so must have in common with each later one. There is one keeper
// for each context. native/launcher/context.c makes the same text and the same name.
import { readFileSync, readlinkSync, statSync } from 'node:fs';
import { getPriority } from 'node:os';
import VARIABLES from './variables.json';

declare const BUILD_ID: string;

const NAMESPACES = ['mnt', 'net', 'user'];
/** Those of the variables that name files. */
const PATHS = [
  ...['HOME', 'SSL_CERT_FILE', 'NODE_EXTRA_CA_CERTS', 'OPENSSL_CONF', 'OPENSSL_MODULES', 'HOSTALIASES'],
  ...['KRB5_CLIENT_KTNAME', 'GSS_MECH_CONFIG', 'GSSPROXY_SOCKET'],
];
const PATH_LISTS = ['KRB5_CONFIG', 'SSL_CERT_DIR'];
const FNV = { basis: 0xcbf29ce484222325n, prime: 0x100000001b3n };

function namespace(name: string): string {
  try {
    return readlinkSync(`/proc/self/ns/${name}`);
  } catch {
    return '';
  }
}

/** Soft limits, and then the hard one on files, since Node raises the other. Only Linux tells. */
function limits(): (string | undefined)[] {
  try {
    const text = readFileSync('/proc/self/limits', 'latin1');
    const names = ['cpu time', 'file size', 'data size', 'address space', 'open files +\\w+'];
    return names.map((name) => RegExp(`^Max ${name} +(\\w+)`, 'm').exec(text)?.[1]);
  } catch {
    return [];
  }
}

/** The whole environment of a keeper. It holds no secret. */
export function contextVariables(): Record<string, string | undefined> {
  return Object.fromEntries(VARIABLES.map((name) => [name, process.env[name]]));
}

export function ownContext(): string {
  const { dev, ino } = statSync('/', { bigint: true });
  const groups = [...new Set(process.getgroups?.())].sort((a, b) => a - b);
  const variables = VARIABLES.map((name) => (name in process.env ? `${name}=${process.env[name] ?? ''}` : name));
  const ids = [process.geteuid?.(), process.getegid?.(), ...groups];
  return [
    BUILD_ID,
    ...ids,
    getPriority(),
    ...limits(),
    `${dev}:${ino}`,
    ...NAMESPACES.map(namespace),
    ...variables,
  ].join('\0');
}

/** FNV-1a. It only finds the keeper, which then compares the whole context. */
export function socketName(context: string): string {
  const hash = Buffer.from(context).reduce(
    (sum, byte) => BigInt.asUintN(64, (sum ^ BigInt(byte)) * FNV.prime),
    FNV.basis,
  );
  return hash.toString(16).padStart(16, '0');
}

/** Whether a path names the same file in every process of a context. */
export function isSamePathForAll(path: string): boolean {
  return path.startsWith('/') && !/^\/(?:dev\/(?:fd\/|std)|proc\/(?:self|thread-self)\/)/.test(path);
}

/** Whether each process of a user finds the same tickets under this name. A session's keyring is its own. */
export function isSameCacheForAll(name: string): boolean {
  return /^(?:KCM:|KEYRING:(?:persistent|user):)/.test(name) || isSamePathForAll(name.replace(/^(?:FILE:|DIR::?)/, ''));
}

/** A variable that would mean something else to a keeper than to this process. */
function unshareableVariable(): string | undefined {
  const { KRB5CCNAME: cache = '', NODE_OPTIONS: options = '', ARCX_GSSAPI_LIBRARY: library = '' } = process.env;
  if (/[\s="]\.\.?\//.test(options)) return 'NODE_OPTIONS';
  if (cache !== '' && !isSameCacheForAll(cache)) return 'KRB5CCNAME';
  if (library.includes('/') && !isSamePathForAll(library)) return 'ARCX_GSSAPI_LIBRARY';
  return [...PATHS, ...PATH_LISTS].find((name) => {
    const value = process.env[name]?.replace(/^FILE:/, '') ?? '';
    return (PATH_LISTS.includes(name) ? value.split(':') : [value]).some(
      (path) => path !== '' && !isSamePathForAll(path),
    );
  });
}

/** Why no keeper can stand in for this process, if none can. */
export function whyNoKeeper(): string | undefined {
  if (process.platform === 'win32') return 'that needs Unix';
  const [cpuTime = 'unlimited'] = limits();
  if (cpuTime !== 'unlimited') return 'your limit on CPU time would end the keeper in the middle of a call';
  const variable = unshareableVariable();
  return variable && `another process could not follow your ${variable}; name a file by its absolute path`;
}
