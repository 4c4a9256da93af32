import { isIP } from 'node:net';
import querystring from 'node:querystring';
import { banMessage } from '../../accounts/bans.js';
import { loadConfig, type LoadedConfig } from '../../config/load.js';
import { ArcError } from '../../errors.js';
import { VanishedFile } from '../../files/stored.js';
import { decide, refusal } from '../../policy/decide.js';
import type { Caller, Plan, Refusal } from '../../policy/decision.js';
import { gatherFacts } from '../../policy/facts.js';
import { withoutSecrets } from '../../policy/masking.js';
import { named, type Person } from '../../policy/person.js';
import { standInFor } from '../../policy/programs.js';
import { SlipCheck } from '../../policy/slips.js';
import type { Request } from '../../protocol/command.js';
import { ANONYMOUS, type Mechanism } from '../../protocol/names.js';
import { isKerberos, SaslError } from '../../sasl/mechanism.js';
import { aliasesOf, checkUserName, isProviderName, withEscapes } from '../../sasl/names.js';
import { prepare } from '../../sasl/prep.js';
import { userOfPrincipal } from '../../sasl/principal.js';
import { checkExclusions } from '../../server/authenticator/exclusions.js';
import { commandLine } from '../../text/command-line.js';
import { formatDuration } from '../../text/duration.js';
import { formatMoment } from '../../text/format-moment.js';
import { formatPlace } from '../../text/place.js';
import { printable, quoted } from '../../text/printable.js';
import { table } from '../../text/table.js';
import { confinementRows, type Row, whyNotConfinable } from './confinement.js';

export interface ExplainOptions {
  readonly from: string;
  readonly mechanism?: Mechanism;
  readonly group?: readonly string[];
  readonly env?: Request['env'];
  readonly reason?: string;
}

function refusalRows({ message, at, detail }: Refusal): Row[] {
  return [
    ...message.split('\n').map((line, index): Row => [index === 0 ? 'reason:' : '', line]),
    ['line:', at && formatPlace(at)],
    ['why:', detail],
  ];
}

function planRows(plan: Plan): Row[] {
  const { rule, detail, maskedArgv, runAs, env, secrets } = plan;
  const { action } = rule;
  const { ids } = runAs;
  const standIn = standInFor(plan);
  return [
    ['command:', rule.name],
    ['line:', formatPlace(rule.placeOf('allow'))],
    ['why:', detail],
    ['class:', action.kind === 'class' ? action.label + (standIn ? `, for which ${standIn} runs` : '') : undefined],
    ['approval:', rule.approvers && `needed first, as ${formatPlace(rule.placeOf('approvers'))} says`],
    ['until:', rule.valid_until === undefined ? undefined : formatMoment(rule.valid_until)],
    ['recorded:', rule.record ? (rule.record_input ? 'output and input' : 'output') : undefined],
    ['argv:', commandLine(maskedArgv) || '(none)'],
    ['user:', ids ? `${runAs.name} (uid ${ids.uid}, gid ${ids.gid}, groups ${ids.groups.join(',')})` : runAs.name],
    ['root:', rule.root],
    ['cwd:', rule.cwd],
    ['umask:', rule.umask.toString(8).padStart(3, '0')],
    ...confinementRows({ ...rule, reuse: standIn ? undefined : rule.reuse }, runAs),
    ['timeout:', rule.timeout === undefined ? 'none' : formatDuration(rule.timeout)],
    ...Array.from(env, ([name, value], index): Row => [
      index === 0 ? 'env:' : '',
      withoutSecrets(`${name}=${value}`, secrets),
    ]),
  ];
}

/** The first mechanism on offer that can give this name. A name with a realm is a principal, where that can be. */
function likelyMechanism(
  name: string,
  { arcd: { sasl_mechanisms: offered, local_realms: realms } }: LoadedConfig,
): Mechanism {
  if (name === ANONYMOUS) return 'ANONYMOUS';
  if (isProviderName(name)) return 'EXTERNAL';
  const proving = offered.filter((each) => each !== 'ANONYMOUS');
  const fitting = proving.filter((each) => (name.includes('@') ? isKerberos(each) : !isKerberos(each) || realms));
  return fitting[0] ?? proving[0] ?? 'ANONYMOUS';
}

/** With the other names that the name alone gives away. */
function providerUser(user: string): Person {
  const [, provider = '', ...rest] = user.split(':');
  return { user, realm: '', aliases: aliasesOf(provider, user, [querystring.unescape(rest.join(':'))], []) };
}

function groupOf(given: string): string {
  const [, group] = /^(?:oidc:)?([\w-]+\/.+)$/i.exec(given) ?? [];
  if (group === undefined) throw new ArcError('USAGE', `--group needs oidc:PROVIDER/GROUP, not ${quoted(given)}`);
  return querystring.unescape(group);
}

/** Who the daemon takes a caller to be who proves this name. Throws if nobody can. */
function personOf(name: string, mechanism: Mechanism, { arcd: { local_realms: realms = [] } }: LoadedConfig): Person {
  if (mechanism === 'ANONYMOUS') {
    if (name !== ANONYMOUS) throw new SaslError(`a login with ANONYMOUS is that of ${ANONYMOUS}`);
    return named(name);
  }
  if (isProviderName(name) && (mechanism === 'EXTERNAL' || mechanism === 'OAUTHBEARER')) return providerUser(name);
  let person = named(prepare(name, 'user name'));
  if (isKerberos(mechanism)) {
    const [realm] = realms;
    if (!name.includes('@') && realm === undefined)
      throw new SaslError('without [arcd] local_realms, a Kerberos user goes by NAME@REALM');
    person = userOfPrincipal(name.includes('@') ? name : `${name}@${realm ?? ''}`, realms);
  }
  checkUserName(person.user);
  return person;
}

/** The daemon's checks of a login, but for the proof. Gives the first that fails. */
function logIn(config: LoadedConfig, name: string, mechanism: Mechanism, address: string): Caller | Refusal {
  try {
    if (!config.arcd.sasl_mechanisms.includes(mechanism)) throw new SaslError(`${mechanism} is not offered`);
    const keyProof = mechanism === 'EXTERNAL' || undefined;
    const caller = { ...personOf(name, mechanism, config), mechanism, keyProof, address, port: 0 };
    const guessable = mechanism === 'PLAIN' || mechanism.startsWith('SCRAM');
    const ban = guessable ? config.bans.automatic(address, caller.user) : undefined;
    if (ban) throw new SaslError(banMessage(ban));
    checkExclusions(config, caller);
    return caller;
  } catch (error) {
    if (error instanceof SaslError || error instanceof VanishedFile)
      return refusal('denied', error.message, undefined, 'the login is refused');
    throw error;
  }
}

async function decideFor(caller: Caller, request: Request, config: LoadedConfig): Promise<Plan | Refusal> {
  const facts = await gatherFacts(caller, config.names.lookUp(request.argv).rule, config);
  const suspicion = new SlipCheck(config.names).suspicionOf(request.argv);
  const decision = decide(caller, { ...request, suspicion }, config, {
    ...facts,
    requestId: '(new for each request)',
    running: 0,
  });
  const why = decision.allowed ? whyNotConfinable(decision.rule, decision.runAs) : undefined;
  if (!decision.allowed || why === undefined) return decision;
  const { rule } = decision;
  return refusal('unavailable', `the server cannot start ${quoted(rule.name)}: ${why}`, rule.placeOf(''));
}

/** Prints what the daemon would do with a request. Returns whether it would run. */
export async function explain(
  file: string,
  given: string,
  argv: string[],
  { from, mechanism, group = [], env = [], reason }: ExplainOptions,
): Promise<boolean> {
  if (isIP(from) === 0) throw new ArcError('USAGE', `--from needs an IP address, not ${quoted(from)}`);
  const config = await loadConfig(file);
  const user = withEscapes(given);
  const chosen = mechanism ?? likelyMechanism(user, config);
  const caller = logIn(config, user, chosen, from);
  const decision =
    'allowed' in caller
      ? caller
      : await decideFor({ ...caller, groups: group.map(groupOf) }, { argv, env, reason }, config);

  const rows: Row[] = [
    ['verdict:', decision.allowed ? 'allowed' : 'refused'],
    ['caller:', `${'user' in caller ? caller.user : user} from ${from} with ${chosen}`],
    ...(decision.allowed ? planRows(decision) : refusalRows(decision)),
  ];
  process.stdout.write(table(rows.flatMap(([label, text]) => (text === undefined ? [] : [[label, printable(text)]]))));
  return decision.allowed;
}
