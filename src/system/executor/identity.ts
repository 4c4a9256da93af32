import type { Ids } from '../identity.js';
import { prctl } from '../prctl.js';
import { must, syscall } from './syscall.js';

const CAPABILITY_VERSION = 0x20080522;
const PR_CAPBSET_DROP = 24;
const PR_GET_SECUREBITS = 27;
const PR_SET_SECUREBITS = 28;
const SECBIT_NO_SETUID_FIXUP = 4;
const CAP_CHOWN = 0;
const CAP_DAC_OVERRIDE = 1;
const CAP_FOWNER = 3;
const CAP_FSETID = 4;
const CAP_KILL = 5;
const CAP_SETGID = 6;
const CAP_SETUID = 7;
const CAP_NET_BIND_SERVICE = 10;
const CAP_AUDIT_WRITE = 29;

/** What root needs to manage files, users and processes. None of them reaches a device, a mount or the kernel. */
const KEPT = [
  ...[CAP_CHOWN, CAP_DAC_OVERRIDE, CAP_FOWNER, CAP_FSETID],
  ...[CAP_KILL, CAP_SETGID, CAP_SETUID, CAP_NET_BIND_SERVICE, CAP_AUDIT_WRITE],
];

/** `masks` are for the effective, permitted and inheritable sets: first their low words, then their high ones. */
function maskCapabilities(what: string, masks: readonly number[]): void {
  const [header, sets] = [Uint32Array.of(CAPABILITY_VERSION, 0), new Uint32Array(6)];
  must('cannot read the capabilities', syscall('capget', header, sets));
  const masked = sets.map((word, index) => word & (masks[index] ?? 0));
  if (masked.join() !== sets.join()) must(what, syscall('capset', header, masked));
}

/** Root needs neither of these, and they would let capabilities outlast a change of user. */
export function clearLastingCapabilities(): void {
  maskCapabilities('cannot clear the inheritable capabilities', [-1, -1, 0, -1, -1, 0]);
  const bits = prctl(PR_GET_SECUREBITS);
  if (bits > 0 && bits & SECBIT_NO_SETUID_FIXUP)
    must('cannot clear the secure bit no-setuid-fixup', prctl(PR_SET_SECUREBITS, bits & ~SECBIT_NO_SETUID_FIXUP));
}

/** Keeps only the capabilities with which a command cannot get round `restrictWrites`. */
export function reduceCapabilities(): void {
  // Without CAP_SETPCAP this fails, and no_new_privs alone keeps an exec from giving any back.
  for (let capability = 0; capability < 64; capability++)
    if (!KEPT.includes(capability)) prctl(PR_CAPBSET_DROP, capability);
  const kept = KEPT.reduce((mask, capability) => mask | (1 << capability), 0);
  maskCapabilities('cannot give up capabilities', [kept, kept, kept]);
}

/** Only this thread outlasts the exec, so only it changes. Node's others would count against the user's processes. */
export function changeUser({ uid, gid, groups }: Ids): void {
  const what = `cannot become user ${uid}`;
  must(what, syscall('setgroups', groups.length, Uint32Array.from(groups)));
  must(what, syscall('setresgid', gid, gid, gid));
  must(what, syscall('setresuid', uid, uid, uid));
}
