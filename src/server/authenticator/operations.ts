import { addBan, describeLifted, listBans, removeBan, usersOf } from '../../accounts/ban-edits.js';
import type { BanStore } from '../../accounts/bans.js';
import * as edits from '../../accounts/edits.js';
import { withSignOff } from '../../accounts/fleet.js';
import { admitsOutsiders } from '../../config/outsiders.js';
import { ArcError } from '../../errors.js';
import { SaslError } from '../../sasl/mechanism.js';
import { accountName, loginName } from '../../sasl/names.js';
import { newVerifier } from '../../sasl/scram-keys.js';
import { causeOf } from '../../text/failure.js';
import { parseNetwork } from '../../text/parse-network.js';
import { printableLines } from '../../text/printable-lines.js';
import { quoted } from '../../text/printable.js';
import { parseDuration } from '../../text/quantity.js';
import { TextError } from '../../text/text-error.js';
import type { AuditRequest, Operated, ToAuthenticator } from '../ipc/authenticator-messages.js';
import type { LoginConfig } from './login-config.js';
import type { LoginParts } from './login.js';
import { type MonitorClient, withinBounds } from './monitor-client.js';
import { hashing } from './passwords.js';

// The work of the classes Accounts and Bans.

type Asked = Extract<ToAuthenticator, { type: 'operate'; args: unknown }>;
type Outcome = AuditRequest['fields'] & { readonly text: string };

async function changeBans({ by, args: [action, network = '', time] }: Asked, store: BanStore): Promise<Outcome> {
  if (action === 'add') {
    const span = time === undefined ? undefined : parseDuration(time, 7300 * 86_400_000);
    return { text: await addBan(store, network, { for: span, reason: `set by ${by.user}` }) };
  }
  if (store.naming(by.actor ?? by).some(({ source }) => source === parseNetwork(network).text))
    throw new ArcError('REFUSED', 'you may not lift a ban of your own name');
  const lifted = await removeBan(store, network, {});
  return { text: describeLifted(lifted), ...usersOf(lifted) };
}

/** A delegate's rights are held against this server's rules and accounts. Those do not show all whom a change reaches. */
function checkReach(action: string, { fleetFile, memberFile, oidc }: LoginConfig): void {
  const hasMembers = (fleetFile?.current().members.length ?? 0) > 0;
  const hasProviders = (memberFile?.current().list.providers ?? oidc).length > 0;
  const why =
    hasMembers && (action === 'unlock' || action === 'remove')
      ? "the fleet's members, whose rules are not known here"
      : action === 'unlock' && hasProviders && "a provider's users, whose groups are not known here";
  if (why) throw new ArcError('REFUSED', `that would reach ${why}; it needs "arcxd user ${action}"`);
}

async function changeAccount(
  { secret, objection }: Asked,
  action: string,
  name: string,
  config: LoginConfig,
): Promise<Outcome> {
  const { accounts: store } = config;
  const takesPassword = action === 'add' || action === 'passwd';
  if (takesPassword && secret === undefined) throw new ArcError('REFUSED', 'it needs the new password');
  if (objection !== '') throw new ArcError('REFUSED', `you may not change ${quoted(name)}, who ${objection}`);
  checkReach(action, config);
  if (takesPassword) {
    const scram = await hashing.take(() => newVerifier(secret ?? ''));
    return { text: await (action === 'add' ? edits.addAccount : edits.setPassword)(store, name, scram) };
  }
  if (action === 'unlock') return { text: await edits.unlockAccount(store, name) };
  if (action === 'lock') return { text: await edits.lockAccount(store, name, admitsOutsiders(config)) };
  const text = await edits.removeAccount(store, name, admitsOutsiders(config));
  if (config.oidc.length > 0) await config.fleetFile?.replace((fleet) => withSignOff(fleet, name));
  return { text };
}

/** What the arguments ask for: a text, or a change and how its record starts. Throws if they ask for neither. */
type Work =
  | string
  | {
      readonly event: 'account' | 'control';
      readonly action: string;
      readonly target: string;
      change(): Promise<Outcome>;
    };

function accountWork(asked: Asked, config: LoginConfig, monitor: MonitorClient): Work {
  const [action = '', given, ...excess] = asked.args;
  if (monitor.has('findCredential')) throw new ArcError('REFUSED', 'this server keeps its accounts elsewhere');
  if (action === 'list' && given === undefined) return edits.listAccounts(config.accounts);
  if (!['add', 'passwd', 'lock', 'unlock', 'remove'].includes(action) || given === undefined || excess.length > 0)
    throw new ArcError('REFUSED', 'expected "list", or one of add, passwd, lock, unlock and remove with a name');
  const target = action === 'lock' ? loginName(given) : accountName(given);
  return { event: 'account', action, target, change: () => changeAccount(asked, action, target, config) };
}

function banWork(asked: Asked, { bans }: LoginConfig): Work {
  const [action, target, time] = asked.args;
  if (action === 'list' && target === undefined) return listBans(bans);
  if (target === undefined || (action !== 'add' && (action !== 'remove' || time !== undefined)))
    throw new ArcError('REFUSED', 'expected "list", "add NETWORK [TIME]" or "remove NETWORK"');
  return { event: 'control', action: `ban_${action}`, target, change: () => changeBans(asked, bans) };
}

/** The reply has the record of a change, whether that was made or failed. */
export async function manageLogins(
  asked: Asked,
  config: LoginConfig,
  { monitor, fleet }: LoginParts,
): Promise<Operated> {
  let work: Work = '';
  try {
    work = asked.name === 'Accounts' ? accountWork(asked, config, monitor) : banWork(asked, config);
    if (typeof work === 'string') return { ok: true, text: work };
    const { text, ...fields } = await work.change();
    const spread = ['lock', 'unlock', 'remove'].includes(work.action) ? await fleet.describeSpread() : '';
    return {
      ok: true,
      text: text + spread,
      record: withinBounds({ event: work.event, action: work.action, fields: { target: work.target, ...fields } }),
    };
  } catch (error) {
    if (![ArcError, SaslError, TextError].some((kind) => error instanceof kind))
      monitor.logError(`${asked.name} failed: ${causeOf(error)}`);
    const failure = { ok: false, text: printableLines(causeOf(error)) };
    if (typeof work === 'string') return failure;
    const fields = { target: work.target, reason: causeOf(error) };
    return { ...failure, record: withinBounds({ event: work.event, action: `${work.action}_failed`, fields }) };
  }
}
