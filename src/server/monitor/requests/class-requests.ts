import { admit } from '../../../policy/decide.js';
import type { Policy } from '../../../policy/decision.js';
import { gatherForRules } from '../../../policy/facts.js';
import { listCommands } from '../../../policy/listing.js';
import type { Question } from '../../../protocol/command.js';
import type { ControlReply } from '../../ipc/replies.js';
import { gatherAndCheck } from '../logins/gather-and-check.js';
import type { Grant, Operate, Origin, ServeClass } from './stages.js';

interface ClassParts {
  readonly config: () => Policy;
  readonly operate: Operate;
}

/** The rule's class and the checked arguments say what is done. A runner can add nothing but a new password. */
async function delegate({ plan }: Grant, origin: Origin, parts: ClassParts, secret?: string): Promise<ControlReply> {
  const name = plan.rule.operation;
  if (name === undefined) return { ok: false, text: 'only the standard classes can ask that of the server' };
  // A class may have waited for its input for any length of time.
  const judge = async (): Promise<string | undefined> => {
    const config = parts.config();
    const { rule } = config.names.lookUp(plan.rule.name.split(' '));
    const verdict = rule && admit(origin.caller, rule, await gatherForRules(origin.caller, [rule], config));
    return typeof verdict === 'string' ? undefined : (verdict?.message ?? 'the command has been removed');
  };
  const [denial, lapse] = await gatherAndCheck(judge, () => origin.lapse());
  const why = lapse ?? denial;
  return why === undefined
    ? parts.operate({ name, args: plan.argv, by: origin.caller, secret })
    : { ok: false, text: why };
}

/** Answers what the class of this request asks while it runs. */
export function classServer(
  grant: Grant,
  origin: Origin,
  parts: ClassParts,
  ask: (question: Question) => Promise<string | null>,
): ServeClass {
  return (request) => {
    switch (request.type) {
      case 'list':
        return listCommands(origin.caller, parts.config());
      case 'ask':
        return ask({ prompt: request.prompt, hidden: request.hidden });
      case 'operate':
        return delegate(grant, origin, parts, request.secret);
      case 'passwd':
        return origin.changePassword(request.old, request.next);
    }
  };
}
