// The process for one task: slow work that needs root, and would hold up the monitor.
import { buffer as readAll } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { storesAt } from '../../accounts/stores.js';
import { readPending } from '../../audit/read-pending.js';
import { searchAudit } from '../../audit/search.js';
import { ListFiles } from '../../config/acl.js';
import { ownLookups } from '../../config/lookups.js';
import { packList } from '../../config/pack.js';
import { ConfigError, readFailure } from '../../config/problems.js';
import { ArcError, REPLACED } from '../../errors.js';
import { STAMP_GRAIN_MS } from '../../files/read.js';
import type { Policy } from '../../policy/decision.js';
import { unpackPolicy } from '../../policy/unpack.js';
import { loginName } from '../../sasl/names.js';
import { refuseDebugger } from '../../system/identity.js';
import { causeOf } from '../../text/failure.js';
import { firstLine } from '../ipc/first-line.js';
import type { ServerSettings } from '../ipc/settings.js';
import type { Task, TaskFailure, TaskOrder } from '../ipc/task-messages.js';
import { changedListings } from './compare.js';
import { type DelegationFacts, whyNotDelegated } from './delegation.js';
import { withRenewals } from './renewal.js';

/** The same in all bundles of one build, and in no other. */
declare const BUILD_ID: string;

async function readList(path: string, { limits }: ServerSettings): Promise<Buffer> {
  // The monitor has stamped the file. A write that left that stamp unchanged has happened by the end of this wait.
  await sleep(Math.max(0, STAMP_GRAIN_MS - performance.now()));
  try {
    return packList(path, new ListFiles(limits.config_size).read(path));
  } catch (error) {
    throw new ArcError('CONFIG', readFailure(path, error));
  }
}

async function policyOf({ login, limits }: ServerSettings, packed: Buffer): Promise<Policy & { lists: ListFiles }> {
  const lists = new ListFiles(limits.config_size);
  return { ...(await unpackPolicy(packed)), localRealms: login.arcd.local_realms, lists, lookups: ownLookups(lists) };
}

async function delegationFacts(settings: ServerSettings, packed: Buffer): Promise<DelegationFacts> {
  const { stores, arcd, tls } = settings.login;
  return { ...(await policyOf(settings, packed)), ...storesAt(stores, arcd.local_realms), arcd, tls };
}

async function objectionTo(
  { by, args }: Extract<Task, { type: 'delegation' }>,
  facts: DelegationFacts,
): Promise<string> {
  const [action = '', given = ''] = args;
  let name: string;
  try {
    name = loginName(given);
  } catch {
    // The authenticator says what is wrong with the name before it comes to this.
    return 'has no valid name';
  }
  return (await whyNotDelegated(facts, by, action, name)) ?? '';
}

async function perform({ task, settings }: TaskOrder, packed: Buffer): Promise<Buffer | string> {
  switch (task.type) {
    case 'load': {
      const { loadSource, packConfig } = await import('./load.js');
      return packConfig(await loadSource(task.source), settings);
    }
    case 'renew':
      return Buffer.concat([
        Buffer.from(`${JSON.stringify(await withRenewals({ ...settings, notes: [] }))}\n`),
        packed,
      ]);
    case 'list':
      return readList(task.path, settings);
    case 'delegation':
      return objectionTo(task, await delegationFacts(settings, packed));
    case 'compare': {
      const before = await policyOf(settings, packed.subarray(0, task.boundary));
      const now = await policyOf(settings, packed.subarray(task.boundary));
      return Buffer.from((await changedListings(task.callers, before, now)).map(Number));
    }
    case 'pending':
      return `${JSON.stringify(readPending(task.log))}\n`;
    case 'audit':
      return searchAudit(task.log, task.words, settings.login.arcd.local_realms);
  }
}

function failureOf(error: unknown): TaskFailure {
  const message = causeOf(error);
  const summary =
    error instanceof ConfigError ? `the config has errors, the first at ${message.split(': ', 1).join()}` : message;
  return { code: error instanceof ArcError ? error.code : 'IO', message, summary };
}

async function main(): Promise<void> {
  const [order, packed] = firstLine<TaskOrder>(await readAll(process.stdin));
  // Another release might pack a rule with a restriction that this monitor would not see. Records have a version.
  if (process.env.ARCXD_BUILD !== BUILD_ID && order.task.type !== 'pending') throw new ArcError('CONFIG', REPLACED);
  const result = await perform(order, packed);
  process.stdout.write(result, () => process.exit(0));
}

process.title = 'arcxd-task';
refuseDebugger();
// A reload is the monitor's business, also when the signal went to every process of the daemon.
process.on('SIGHUP', () => undefined);
main().catch((error: unknown) =>
  process.stderr.write(`\n${JSON.stringify(failureOf(error))}\n`, () => process.exit(1)),
);
