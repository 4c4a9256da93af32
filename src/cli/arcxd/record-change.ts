import { existsSync, lstatSync, readFileSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { auditHost } from '../../accounts/stores.js';
import { claimLog } from '../../audit/claim.js';
import type { AuditEvent } from '../../audit/events.js';
import { headPath } from '../../audit/head.js';
import { inTurn, leavePending } from '../../audit/leave-pending.js';
import { PendingRecords } from '../../audit/pending.js';
import { readPending } from '../../audit/read-pending.js';
import { hasLog } from '../../audit/reader.js';
import { AuditLog } from '../../audit/writer.js';
import type { Settings } from '../../config/keys.js';
import { Facility, Severity, Syslog } from '../../log/syslog.js';
import { isRoot, ownUid } from '../../system/identity.js';
import { causeOf } from '../../text/failure.js';
import type { Fields } from '../../text/fields.js';
import { warn } from './tool.js';

const PATIENCE_MS = 5000;
const RETRY_MS = 25;
const NO_LOGIN_UID = 2 ** 32 - 1;

type AuditSettings = Pick<Settings, 'audit' | 'logging'>;

function ownName(): string {
  try {
    return userInfo().username;
  } catch {
    return 'operator';
  }
}

/** The kernel keeps the login uid across sudo and su. SUDO_USER is only the environment's word. */
function operator(): Fields {
  const path = '/proc/self/loginuid';
  const login = existsSync(path) ? Number(readFileSync(path, 'utf8')) : NO_LOGIN_UID;
  return {
    user: ownName(),
    uid: ownUid(),
    login_uid: login === NO_LOGIN_UID ? undefined : login,
    sudo_user: process.env.SUDO_USER?.slice(0, 255),
    source: 'host',
  };
}

/**
 * Where the log is that of a daemon without root, root does `work` as that daemon's user. So it leaves no file that
 * the daemon cannot use, and follows none of that user's links with more rights than they have.
 */
async function asOwnerOf(log: string, work: () => Promise<void>): Promise<void> {
  const owned = [statSync(dirname(log)), lstatSync(headPath(log), { throwIfNoEntry: false })];
  const owner = isRoot() ? owned.find((stats) => stats && stats.uid !== 0) : undefined;
  if (owner === undefined) return work();
  const [gid, groups] = [process.getegid?.() ?? 0, process.getgroups?.() ?? []];
  // A folder that was only given a new owner still has root's group, which that user must not gain.
  process.setgroups?.([]);
  process.setegid?.(owner.gid === 0 ? 65534 : owner.gid);
  process.seteuid?.(owner.uid);
  try {
    await work();
  } finally {
    process.seteuid?.(0);
    process.setegid?.(gid);
    process.setgroups?.(groups);
  }
}

/** Moves all pending records into the log, unless a daemon is its writer. */
async function writeUnlessServed({ audit, logging }: AuditSettings): Promise<void> {
  // A daemon may still hold the lock of a head file that was removed.
  if (!existsSync(headPath(audit.file)) && hasLog(audit.file)) return;
  const syslog = audit.syslog
    ? new Syslog(logging, (_, cause) => warn(`syslog did not get the audit record: ${causeOf(cause)}`))
    : undefined;
  let log: AuditLog | undefined;
  try {
    const claimed = await claimLog(audit.file);
    if (claimed === undefined) return;
    const opened = (log = new AuditLog(claimed, {
      settings: () => ({ fsync: true, host: audit.host }),
      written: (line, link) => syslog?.send(Facility.authpriv, Severity.notice, line, link),
    }));
    await new PendingRecords(audit.file, () => Promise.resolve(readPending(audit.file)), warn).drain((record) => {
      opened.require(record);
      return opened.synced;
    });
  } finally {
    await log?.close();
    await syslog?.close();
  }
}

async function deliver(settings: AuditSettings, record: AuditEvent): Promise<void> {
  const log = settings.audit.file;
  const file = leavePending(log, record);
  const deadline = performance.now() + PATIENCE_MS;
  let why = 'no daemon has taken it; one that runs may hang, be an older release, or be unable to write';
  try {
    while (existsSync(file) && performance.now() < deadline) {
      await inTurn(log, deadline - performance.now(), () => writeUnlessServed(settings));
      if (existsSync(file)) await sleep(RETRY_MS);
    }
  } catch (error) {
    why = causeOf(error);
  }
  if (existsSync(file)) warn(`the change is made, but its audit record still waits in ${file}: ${why}`);
}

/**
 * Puts on record a change that a tool has just made, under the name of whoever ran the tool. It never rejects: what it
 * cannot do, it says on stderr. Nothing else may run meanwhile, because the process can be another user's for a moment.
 */
export async function recordChange(given: Settings, event: 'account' | 'control', fields: Fields): Promise<void> {
  const settings = { ...given, audit: { ...given.audit, host: auditHost(given) } };
  const record: AuditEvent = { time: new Date().toISOString(), event, ...operator(), ...fields };
  try {
    await asOwnerOf(settings.audit.file, () => deliver(settings, record));
  } catch (error) {
    warn(`the change is made, but ${settings.audit.file} cannot take its record: ${causeOf(error)}`);
    warn(`this is not on record: ${JSON.stringify(record)}`);
  }
}
