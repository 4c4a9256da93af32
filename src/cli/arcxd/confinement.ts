// What `check` and `explain` say of a rule's limits, its nice value and its writable paths.
import type { RunAs } from '../../policy/decision.js';
import type { Rule } from '../../policy/rule.js';
import type { Executor } from '../../server/ipc/startup.js';
import { openExecutor, rehearse } from '../../server/startup/executor.js';
import { ownUid } from '../../system/identity.js';
import { type Limit, whyTooLowForNode } from '../../system/limits.js';
import { formatDuration } from '../../text/duration.js';
import { formatSize } from '../../text/quantity.js';

export type Row = readonly [label: string, text: string | undefined];

let executor: Executor | undefined;
const rehearsed = new Map<string, string | undefined>();

function tryOnce(order: Parameters<typeof rehearse>[1]): string | undefined {
  const key = JSON.stringify(order);
  if (!rehearsed.has(key)) rehearsed.set(key, rehearse((executor ??= openExecutor().executor), order));
  return rehearsed.get(key);
}

export function isConfined({ limits, nice, writable }: Rule): boolean {
  return (limits ?? nice ?? writable) !== undefined;
}

/** Why this host could not confine the rule's command now, as its executor finds by trying. */
export function whyNotConfinable(rule: Rule, { ids }: RunAs): string | undefined {
  if (!isConfined(rule)) return undefined;
  const { limits, nice, writable } = rule;
  const tooLow = rule.action.kind === 'class' ? whyTooLowForNode(limits ?? []) : undefined;
  return tooLow ?? tryOnce({ limits, nice, writable, ids });
}

/** An order for root is refused where there can be no mount namespace. */
function layersText(writable: readonly string[]): string {
  return tryOnce({ writable, laterIds: { uid: 0, gid: 0, groups: [] } }) === undefined
    ? 'Landlock, and read-only mounts'
    : "Landlock alone, so it can still change the modes and times of its user's files";
}

function limitText([name, most]: Limit): string {
  const counts = name === 'nofile' || name === 'nproc';
  return `${name} ${counts ? most : name === 'cpu' ? formatDuration(most * 1000) : formatSize(most)}`;
}

export function confinementRows({ limits, nice = 0, writable, reuse }: Rule, { ids }: RunAs): Row[] {
  const kept = 'only chown, dac_override, fowner, fsetid, kill, setgid, setuid, net_bind_service and audit_write';
  const isRoot = (ids?.uid ?? ownUid()) === 0;
  return [
    ['nice:', String(nice)],
    ['limits:', limits?.map(limitText).join(', ') ?? 'none of its own'],
    [
      'writable:',
      writable
        ? `only ${[...new Set([...writable, '/dev/null'])].join(', ')} and its own stdio`
        : 'all that its user may write',
    ],
    ['enforced by:', writable && layersText(writable)],
    ['capabilities:', writable && `${isRoot ? kept : 'none'}; set-id programs give it no more`],
    ['reuse:', reuse && `one process serves ${reuse === 'caller' ? "this caller's" : 'all'} requests in turn`],
  ];
}
