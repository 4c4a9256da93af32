import { readFileSync } from 'node:fs';
import { causeOf } from '../text/failure.js';
import { checked, foreign, systemError } from './libc.js';
import { processStat } from './process-stat.js';

const RLIMIT_CPU = 0;
const RLIMIT_FSIZE = 1;
const RLIMIT_DATA = 2;
const RLIMIT_CORE = 4;
const RLIMIT_NPROC = 6;
const RLIMIT_NOFILE = 7;
const FD_SETSIZE = 1024;
const PF_NPROC_EXCEEDED = 0x1000;

const RESOURCES = {
  nofile: RLIMIT_NOFILE,
  nproc: RLIMIT_NPROC,
  memory: RLIMIT_DATA,
  cpu: RLIMIT_CPU,
  fsize: RLIMIT_FSIZE,
  core: RLIMIT_CORE,
};

export type LimitName = keyof typeof RESOURCES;
/** A count, bytes or seconds. */
export type Limit = readonly [name: LimitName, most: number];

const getrlimit = foreign<(resource: number, limit: BigUint64Array) => number>('int getrlimit(int, void *)');
const setrlimit = foreign<(resource: number, limit: BigUint64Array) => number>('int setrlimit(int, void *)');
const pair = new BigUint64Array(2);

export function isLimitName(name: string): name is LimitName {
  return Object.hasOwn(RESOURCES, name);
}

export function hardLimit(name: LimitName): bigint {
  checked('getrlimit', getrlimit(RESOURCES[name], pair));
  return pair[1] ?? 0n;
}

export function setLimit([name, most]: Limit): void {
  // SIGXCPU, which names the cause, then comes a second before the KILL.
  pair.set([BigInt(most), BigInt(name === 'cpu' ? most + 1 : most)]);
  if (setrlimit(RESOURCES[name], pair) === 0) return;
  throw new Error(`cannot set limit.${name}, which is above the daemon's own: ${causeOf(systemError('setrlimit'))}`);
}

/** Gives this process a command's limits. Node raises its soft limit on files, but select() cannot cope with that. */
export function setLimits(limits: readonly Limit[]): void {
  const files = hardLimit('nofile');
  pair.set([files < FD_SETSIZE ? files : BigInt(FD_SETSIZE), files]);
  checked('setrlimit', setrlimit(RLIMIT_NOFILE, pair));
  limits.forEach(setLimit);
}

/** Why this Node needs more memory than the config demands for a class. Some reserve 512 MiB for compiled code. */
export function whyTooLowForNode(limits: readonly Limit[]): string | undefined {
  const [, most = Infinity] = limits.find(([name]) => name === 'memory') ?? [];
  if (most >= 768 * 2 ** 20) return undefined;
  const reserved = Number(/^VmData:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1]) / 1024;
  return reserved > 512 ? `a class needs a limit.memory of 768M or more on Node ${process.version}` : undefined;
}

/** Whether the last change of user has taken that user over `nproc`. The kernel would refuse an exec then. */
export function isOverProcessLimit(): boolean {
  return (processStat('self').flags & PF_NPROC_EXCEEDED) !== 0;
}
