import type { Auditor } from '../../../audit/auditor.js';
import { callerFields } from '../../../audit/caller-fields.js';
import { refusal } from '../../../policy/decide.js';
import type { Approval, Plan, Refusal } from '../../../policy/decision.js';
import { formatMoment } from '../../../text/format-moment.js';
import { shortId } from '../../../text/ids.js';
import { quoted } from '../../../text/printable.js';
import { SHUTTING_DOWN, UNRECORDED, WITHDRAWN } from './refusals.js';
import type { Approvals, Grant, Ruling } from './stages.js';

function refusalFor(ruling: Exclude<Ruling, { action: 'approved' }>, { rule }: Plan): Refusal {
  switch (ruling.action) {
    case 'rejected': {
      const why = ruling.why && `: ${quoted(ruling.why)}`;
      return refusal('denied', `${ruling.by?.user ?? 'an operator'} rejected the request${why}`);
    }
    case 'expired':
      return refusal('denied', rule.approvalNotes?.expired ?? '');
    case 'withdrawn':
      return WITHDRAWN;
    case 'shutdown':
      return SHUTTING_DOWN;
  }
}

/** Keeps a request until it is approved, or else refused. At most `most` of one person's may wait. `tell` reaches its caller. */
export async function awaitApproval(
  grant: Grant,
  { approvals, auditor }: { approvals: Approvals; auditor: Auditor },
  most: number,
  tell: (message: string) => void,
): Promise<Approval | Refusal> {
  const { id, caller, plan, shown } = grant;
  if ([...approvals.values()].filter((other) => other.slot.account === grant.slot.account).length >= most)
    return refusal('limit', `you are at the limit of ${most} requests that wait for approval`);
  const expires = Date.now() + plan.rule.approval_timeout;
  const about = { request: id, command: plan.rule.name, argv: shown };
  const asked = { ...about, ...callerFields(caller), stated_reason: grant.request.reason };
  if (!auditor.require('approval', { ...asked, action: 'requested', until: formatMoment(expires) })) return UNRECORDED;

  const ruling = await new Promise<Ruling>((resolve) => {
    const settle = (given: Ruling): void => {
      clearTimeout(timer);
      approvals.delete(id);
      resolve(given);
    };
    const timer = setTimeout(settle, plan.rule.approval_timeout, { action: 'expired' });
    approvals.set(id, { ...grant, since: Date.now(), expires, settle });
    tell(`request ${shortId(id)} ${plan.rule.approvalNotes?.waiting ?? ''}`);
  });
  const by = 'by' in ruling ? ruling.by : caller;
  const why = 'why' in ruling && ruling.why !== '' && { reason: ruling.why };
  const settled = { caller: caller.user, action: ruling.action, ...why };
  auditor.report('approval', { ...about, ...(by && callerFields(by)), ...settled });
  return ruling.action === 'approved' ? { by: ruling.by, plan } : refusalFor(ruling, plan);
}
