// What the monitor tells an executor, and what it hears back. native/executor/order.c and report.c are the other side.
import { constants } from 'node:os';
import type { Confinement } from '../../policy/rule.js';
import { type Ids, ownUid } from '../../system/identity.js';

export interface Order extends Confinement {
  /** The first word is the program's absolute path. Without any, the executor only tries the rest. */
  readonly argv: readonly string[];
  readonly env: Iterable<readonly [string, string]>;
  readonly cwd?: string;
  readonly umask?: number;
  readonly ids?: Ids;
  /** Those that the program will take on by itself. */
  readonly laterIds?: Ids;
}

/** The program keeps its first `keep` descriptors. */
export function formatOrder(order: Order, keep: number, buildId: string): string {
  const { ids, laterIds = ids } = order;
  const words = Object.entries({
    build: buildId,
    keep,
    umask: order.umask ?? 0o022,
    cwd: order.cwd ?? '/',
    superuser: Number((laterIds?.uid ?? ownUid()) === 0),
    ...(ids && { uid: ids.uid, gid: ids.gid, group: ids.groups }),
    nice: order.nice ?? [],
    limit: order.limits?.map((limit) => limit.join(':')) ?? [],
    writable: order.writable ?? [],
    env: Array.from(order.env, (variable) => variable.join('=')),
    arg: order.argv,
  }).flatMap(([key, values]) => [values].flat().map((value) => `${key}=${value}`));
  if (words.some((word) => word.includes('\0'))) throw new Error('an argument or a variable holds a NUL');
  return `${words.join('\0')}\0`;
}

/** Why the program was not started, if it was not. A lone NUL says that the executor got as far as its exec. */
export function failureIn(report: string): Error | undefined {
  if (report === '\0') return undefined;
  const [, errno, cause = 'the executor ended without a result'] = /^\0?(\d+) (.*)$/s.exec(report) ?? [];
  return Object.assign(new Error(cause), Number(errno) === constants.errno.E2BIG && { code: 'E2BIG' });
}
