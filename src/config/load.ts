import { existsSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { openStores, type Stores } from '../accounts/stores.js';
import { logPlace } from '../files/log-place.js';
import { VanishedFile } from '../files/stored.js';
import type { Provider } from '../oidc/provider.js';
import { checkCode } from '../policy/programs.js';
import type { AclEntry, Rule } from '../policy/rule.js';
import { encrypterFor } from '../recording/age.js';
import { type Ids, ownUid } from '../system/identity.js';
import { causeOf } from '../text/failure.js';
import type { Problem } from '../text/ini.js';
import type { Place } from '../text/place.js';
import { buildConfig, type Config } from './build.js';
import { checkLogins, signOnSettings } from './logins.js';
import { ConfigError } from './problems.js';
import { checkReferences } from './references.js';
import { resolveRunAs, resolveServiceIds } from './run-as.js';
import { readSections } from './sources.js';
import { readTlsFiles, type TlsFiles } from './tls.js';

/** A config that has been checked against this host, with what was read for it. */
export interface LoadedConfig extends Config, Stores {
  readonly tlsFiles: TlsFiles;
  /** The providers that are in use here, with their CAs read. */
  readonly oidc: readonly Provider[];
  readonly gatewayIds: Ids | undefined;
  readonly authenticatorIds: Ids | undefined;
  readonly aclEntries: readonly AclEntry[];
}

/** Checks the things that rules name on this host, each once however many rules name it. */
class HostCheck {
  private readonly passed = new Set<string>();

  constructor(private readonly problems: Problem[]) {}

  async once(subject: string, at: Place, prefix: string, check: () => unknown): Promise<void> {
    if (this.passed.has(subject)) return;
    try {
      await check();
      this.passed.add(subject);
    } catch (error) {
      this.problems.push({ at, message: `${prefix}: ${causeOf(error)}` });
    }
  }

  async rule(rule: Rule): Promise<void> {
    const { action, user, group, cwd, root } = rule;
    const key = action.kind === 'program' ? 'run' : 'class';
    const path = rule.code ?? '';
    await this.once(`${key} ${path}`, rule.placeOf(key), `cannot use ${path}`, () => checkCode(rule));
    for (const [name, folder] of Object.entries({ cwd, root })) {
      if (folder === undefined) continue;
      await this.once(`folder ${folder}`, rule.placeOf(name), `cannot use ${folder}`, () => {
        if (!statSync(folder).isDirectory()) throw new Error('it is not a folder');
      });
    }
    const idKey = user === undefined ? 'group' : 'user';
    const ids = `${String(user)}:${String(group)}`;
    await this.once(`ids ${ids}`, rule.placeOf(idKey), idKey, () => resolveRunAs(user, group));
    if (!rule.limits?.some(([name]) => name === 'nproc')) return;
    await this.once(`nproc ${ids}`, rule.placeOf('limit.nproc'), 'limit.nproc', async () => {
      const runAs = await resolveRunAs(user, group).catch(() => undefined);
      if (runAs && (runAs.ids?.uid ?? ownUid()) === 0) throw new Error('Linux does not hold root to it; set "user"');
    });
  }

  /** A file that the daemon writes, and makes if it is missing; or, with the `name` of a file in it, such a folder. */
  written(path: string, at: Place, name = ''): Promise<void> {
    return this.once(`file ${path}`, at, `cannot use ${path}`, () => {
      statSync(dirname(path));
      logPlace(existsSync(path) ? join(path, name) : path);
    });
  }
}

/** What is wrong now with the files that say who is shut out. */
export function storeFaults(config: Stores & Pick<Config, 'placeOf'>): (Problem & { readonly vanished: boolean })[] {
  const reads = [
    ['arcd', 'accounts', () => config.accounts.all()],
    ['guessing', 'bans', () => config.bans.all()],
    ['arcd', 'require_pac', () => config.realms.givesPac('')],
    ['arcd', 'accounts', () => (config.memberFile ?? config.fleetFile)?.current()],
  ] as const;
  return reads.flatMap(([section, key, read]) => {
    try {
      read();
      return [];
    } catch (error) {
      const message = `${key}: ${causeOf(error)}`;
      return { at: config.placeOf(section, key), message, vanished: error instanceof VanishedFile };
    }
  });
}

/** Checks a config against this host. Throws a ConfigError with all of `problems` and all that it finds itself. */
export async function checkConfig(config: Config, problems: Problem[]): Promise<LoadedConfig> {
  const host = new HostCheck(problems);
  const aclEntries = checkReferences(config, problems);
  for (const rule of config.names.rules) await host.rule(rule);

  const { destination } = config.logging;
  if (typeof destination === 'object') await host.written(destination.file, config.placeOf('logging', 'destination'));
  await host.written(config.audit.file, config.placeOf('audit', 'file'));

  const { folder, recipients } = config.recording;
  if (config.names.rules.some((rule) => rule.record))
    await host.written(folder, config.placeOf('recording', 'folder'), 'new.cast');
  if (recipients)
    await host.once('age', config.placeOf('recording', 'recipients'), 'recipients', () => encrypterFor(recipients));

  const stores = openStores(config);
  // With a file that has vanished the daemon starts, and refuses logins until it is back.
  for (const fault of storeFaults({ ...config, ...stores })) if (!fault.vanished) problems.push(fault);
  const { user, authenticator_user: authenticatorUser } = config.arcd;
  let gatewayIds: Ids | undefined;
  let authenticatorIds: Ids | undefined;
  await host.once('gateway', config.placeOf('arcd', 'user'), 'user', async () => {
    gatewayIds = await resolveServiceIds('a gateway', user, ['arcxd', 'nobody']);
  });
  await host.once('authenticator', config.placeOf('arcd', 'authenticator_user'), 'authenticator_user', async () => {
    const defaults = ['arcxd-auth', 'nobody', user ?? 'arcxd'];
    authenticatorIds = await resolveServiceIds('the authenticator', authenticatorUser, defaults);
  });

  const tlsFiles = readTlsFiles(config, problems);
  await checkLogins(config, tlsFiles, problems);
  const signOn = signOnSettings(config, tlsFiles, problems);
  if (problems.length > 0 || tlsFiles === undefined) throw new ConfigError(problems);
  return { ...config, ...stores, ...signOn, tlsFiles, gatewayIds, authenticatorIds, aclEntries };
}

/** Reads a config's text, adding its mistakes to `problems`. Throws if there is no text to go on with. */
export function readConfig(file: string, problems: Problem[]): Config {
  const path = resolve(file);
  const hashes: string[] = [];
  const sections = readSections(path, problems, undefined, hashes);
  if (sections.length === 0 && problems.length > 0) throw new ConfigError(problems);
  return buildConfig(sections, path, problems, hashes);
}

export function loadConfig(file: string): Promise<LoadedConfig> {
  const problems: Problem[] = [];
  return checkConfig(readConfig(file, problems), problems);
}
