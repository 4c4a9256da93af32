import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { requireRootOnly } from '../files/ownership.js';
import type { Rule } from '../policy/rule.js';
import { causeOf } from '../text/failure.js';
import type { Problem } from '../text/ini.js';
import { quoted } from '../text/printable.js';
import type { LoadedConfig } from './load.js';
import { expiryWarnings, legacyWarnings } from './logins.js';
import { aclWarnings, whyNoOneIsAllowed } from './warnings/acls.js';
import { clientCaWarnings } from './warnings/client-ca.js';
import { divertedRequests } from './warnings/diverted-requests.js';
import { exposedSecrets } from './warnings/exposed-secrets.js';
import { listenerWarnings } from './warnings/listeners.js';
import { debuggerWarning } from './warnings/node-debugger.js';
import { programFileWarning } from './warnings/program-file.js';
import { programWarnings } from './warnings/program.js';
import { writableWarnings } from './warnings/writable.js';

function whyNobody(rule: Rule, config: LoadedConfig): string | undefined {
  if ((rule.valid_until ?? Infinity) <= Date.now()) return 'its valid_until has passed';
  const why = whyNoOneIsAllowed(rule, config);
  if (why !== undefined) return why;
  if (rule.mechanisms?.some((mechanism) => config.arcd.sasl_mechanisms.includes(mechanism)) === false) {
    return 'the server offers none of its mechanisms';
  }
  return undefined;
}

function* ruleWarnings(rule: Rule, config: LoadedConfig): Generator<Problem> {
  if (rule.action.kind === 'program') yield* programWarnings(rule, rule.action);
  const oddFile = rule.action.kind === 'program' ? programFileWarning(rule.action.program) : undefined;
  if (oddFile !== undefined) yield { at: rule.placeOf('run'), message: oddFile };
  const openPort = debuggerWarning(rule);
  if (openPort !== undefined) yield { at: rule.placeOf('run'), message: openPort };
  for (const message of writableWarnings(rule)) yield { at: rule.placeOf('writable'), message };
  const why = whyNobody(rule, config);
  if (why !== undefined) yield { at: rule.placeOf('allow'), message: `nobody may run ${quoted(rule.name)}: ${why}` };
  try {
    if (rule.root !== undefined && rule.user === undefined) requireRootOnly(dirname(rule.root));
  } catch (error) {
    yield {
      at: rule.placeOf('root'),
      message: `this runs as root, and another user could swap its root folder for a link; set "user", because ${causeOf(error)}`,
    };
  }
  if (rule.approvers && rule.hasMask)
    yield { at: rule.placeOf('mask'), message: 'an approver cannot see the masked arguments' };
  if (rule.approvers && !rule.parameters && config.names.lookUp(rule.name.split(' ')).masks) {
    const message = 'an approver cannot see its arguments, since a longer name has a mask; give this rule "args"';
    yield { at: rule.placeOf('approvers'), message };
  }
  if (
    rule.approvers &&
    !config.names.rules.some(({ action }) => action.kind === 'class' && action.label === 'Arc::Command::Approve')
  )
    yield {
      at: rule.placeOf('approvers'),
      message: 'nobody can approve, since no command has the class Arc::Command::Approve',
    };
  if (rule.on_disconnect === 'finish' && rule.timeout === undefined) {
    const message = 'without a timeout, a command that waits for the input of a lost caller waits for ever';
    yield { at: rule.placeOf('on_disconnect'), message };
  }
}

/** What is valid in a config, but probably not what its writer wants. */
export async function warningsOf(config: LoadedConfig): Promise<Problem[]> {
  const warnings = config.names.rules.flatMap((rule) => [...ruleWarnings(rule, config)]);
  warnings.push(...clientCaWarnings(config), ...expiryWarnings(config), ...legacyWarnings(config));
  warnings.push(...listenerWarnings(config));
  for (const problem of [...divertedRequests(config.names), ...exposedSecrets(config.names)]) warnings.push(problem);
  if (config.isSet('arcd', 'accounts') && !existsSync(config.arcd.accounts)) {
    const message = `${config.arcd.accounts} does not exist, so there is no account and no lock`;
    warnings.push({ at: config.placeOf('arcd', 'accounts'), message });
  }
  for (const { folder, fault } of config.modules.all()) {
    if (fault !== undefined)
      warnings.push({ at: { file: folder, line: 0 }, message: `this module cannot be used: ${fault}` });
  }
  return [...warnings, ...(await aclWarnings(config))];
}
