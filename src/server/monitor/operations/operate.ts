import { callerFields } from '../../../audit/caller-fields.js';
import { ArcError } from '../../../errors.js';
import type { Log } from '../../../log/log.js';
import { causeOf } from '../../../text/failure.js';
import type { Fields } from '../../../text/fields.js';
import { OPERATED } from '../../ipc/from-authenticator.js';
import type { ControlReply, Outcome } from '../../ipc/replies.js';
import type { Tasks } from '../processes/tasks.js';
import type { Asked } from '../requests/stages.js';
import { manageApprovals } from './approvals.js';
import { kill, listSessions, wall } from './live.js';
import { declined } from './operation.js';
import { type StateParts, status } from './state.js';

export type OperationParts = StateParts & { readonly tasks: Tasks; readonly log: Log };

async function reload(who: Fields, { reloads, config }: OperationParts): Promise<Outcome> {
  const warnings = await reloads.reload(who).catch((error: unknown) => {
    throw declined(`${causeOf(error)}\nthe reload failed; the old config stays in force`);
  });
  const lines = [...warnings.map((each) => `warning: ${each}`), `Reloaded: ${config().names.rules.length} commands.`];
  return { text: `${lines.join('\n')}\n` };
}

async function perform(asked: Asked, parts: OperationParts): Promise<Outcome> {
  const { name, args, by, secret } = asked;
  const { config, tasks, authenticator, startup } = parts;
  const { settings, packed } = config();
  const who = by ? callerFields(by) : { user: settings.ownUser.name, source: 'control' };
  switch (name) {
    case 'Status':
      return status(asked, parts);
    case 'Members':
      return authenticator.ask({ type: 'members', wait: args.length > 0 }, OPERATED);
    case 'Sessions':
      return listSessions(parts);
    case 'Kill':
      return kill(asked, who, parts);
    case 'Wall':
      return wall(args, who, parts);
    case 'Reload':
      return reload(who, parts);
    case 'Pending':
    case 'Approve':
    case 'Reject':
      return manageApprovals(asked, parts);
    case 'Audit':
      return { text: String(await tasks.run({ type: 'audit', log: startup.audit.path, words: args }, settings)) };
    case 'Accounts':
    case 'Bans': {
      if (by === undefined) throw declined('that needs a login');
      const namesAccount = name === 'Accounts' && args.length > 1;
      const objection = namesAccount ? String(await tasks.run({ type: 'delegation', by, args }, settings, packed)) : '';
      if (settings !== config().settings) throw declined('the config has changed meanwhile; try again');
      return authenticator.operate(by, { name, args, secret, objection });
    }
  }
}

/** All that the control socket and the standard classes can ask of the monitor. It never rejects. */
export async function operate(asked: Asked, parts: OperationParts): Promise<ControlReply> {
  try {
    return { ok: true, ...(await perform(asked, parts)) };
  } catch (error) {
    if (!(error instanceof ArcError)) parts.log.write('error', `${asked.name} failed: ${causeOf(error)}`);
    return { ok: false, layout: 'unescaped', text: causeOf(error) };
  } finally {
    await parts.auditor.synced();
  }
}
