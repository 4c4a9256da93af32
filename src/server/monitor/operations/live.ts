import type { Auditor } from '../../../audit/auditor.js';
import { callerFields } from '../../../audit/caller-fields.js';
import type { Fields } from '../../../text/fields.js';
import { formatMoment } from '../../../text/format-moment.js';
import { shortId } from '../../../text/ids.js';
import { clipWords, jsonLine, printable, quoted } from '../../../text/printable.js';
import type { Outcome } from '../../ipc/replies.js';
import type { Job } from '../jobs/job.js';
import type { Call } from '../requests/call.js';
import { KILLED } from '../requests/refusals.js';
import type { Approvals, Asked, Grant } from '../requests/stages.js';
import type { Sessions } from '../sessions/session.js';
import { declined, pick } from './operation.js';

const LONGEST_WALL = 1000;

export interface LiveParts {
  readonly sessions: Sessions;
  readonly jobs: ReadonlySet<Job>;
  readonly approvals: Approvals;
  readonly auditor: Auditor;
}

interface Activity extends Pick<Grant, 'id' | 'caller'> {
  readonly state: string;
  readonly since: number;
  readonly shown?: readonly string[];
}

function callsOf(sessions: Sessions): Call[] {
  return [...sessions.keys()].flatMap(({ calls }) => [...calls]);
}

/** Each session, running command and waiting request. A command may have outlived its session. */
function activities({ sessions, jobs, approvals }: LiveParts): Activity[] {
  return [
    ...Array.from(sessions, ([{ id, since }, caller]) => ({ id, state: 'session', caller, since })),
    ...Array.from(jobs, ({ grant, since }) => ({ ...grant, state: 'running', since })),
    ...Array.from(approvals.values(), (each) => ({ ...each, state: 'waiting' })),
    ...callsOf(sessions).flatMap(({ starting }) => (starting ? [{ ...starting, state: 'queued' }] : [])),
  ];
}

export function listSessions(parts: LiveParts): Outcome {
  const lines = activities(parts).map(({ id, state, caller, since, shown }) =>
    jsonLine({ id, state, ...callerFields(caller), since: formatMoment(since), argv: shown && clipWords(shown) }),
  );
  return { layout: 'sessions', text: lines.join('') };
}

/** `who` names the asker in the record. */
export function kill({ args: [given = ''], by }: Asked, who: Fields, parts: LiveParts): Outcome {
  const found = pick(activities(parts), given);
  if (found === undefined) throw declined(`no session or request has the id ${quoted(given)}; "sessions" lists them`);
  const { id, state, caller } = found;
  const kind = state === 'session' ? 'session' : 'request';
  parts.auditor.report('control', { ...who, action: 'kill', target: caller.user, [kind]: id });
  parts.approvals.get(id)?.settle({ action: 'rejected', by, why: '' });
  for (const call of callsOf(parts.sessions)) if (call.starting?.id === id) call.withdraw(KILLED);
  for (const job of parts.jobs) if (job.grant.id === id) job.terminate('killed');
  for (const session of parts.sessions.keys())
    if (session.id === id) session.terminate('an operator has ended this session');
  return { text: `Ending the ${kind} ${shortId(id)} of ${printable(caller.user)}.\n` };
}

export function wall(words: readonly string[], who: Fields, { sessions, auditor }: LiveParts): Outcome {
  const message = words.join(' ');
  if (message.trim() === '' || message.length > LONGEST_WALL)
    throw declined(`the message must have 1 to ${LONGEST_WALL} characters`);
  auditor.report('control', { ...who, action: 'wall', message });
  const reached = [...sessions].filter(([, { protocol }]) => protocol === undefined);
  for (const [session] of reached)
    session.notify({ kind: 'wall', message: printable(`message from ${String(who.user)}: ${message}`) });
  return { text: `Sent to ${reached.length} session${reached.length === 1 ? '' : 's'}.\n` };
}
