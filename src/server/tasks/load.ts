import { closeSync, openSync } from 'node:fs';
import { checkMove, storePlaces } from '../../accounts/stores.js';
import { buildConfig } from '../../config/build.js';
import { checkConfig, loadConfig, type LoadedConfig } from '../../config/load.js';
import { packPolicy } from '../../config/pack.js';
import { readSections } from '../../config/sources.js';
import { ArcError } from '../../errors.js';
import { logPlace } from '../../files/log-place.js';
import { TOPICS } from '../../log/levels.js';
import type { LogSettings } from '../../log/settings.js';
import { causeOf } from '../../text/failure.js';
import type { ConfigSource, Overrides, ServerSettings } from '../ipc/settings.js';
import { withRenewals } from './renewal.js';
import { serverSettings } from './server-settings.js';

function withOverrides(config: LoadedConfig, { port, debug, verbose, detached }: Overrides): LoadedConfig {
  const { arcd, logging } = config;
  const destination = debug === undefined ? logging.destination : 'stderr';
  return {
    ...config,
    arcd: port ? { ...arcd, port, host: arcd.host.map(({ host }) => ({ host, port: undefined })) } : arcd,
    logging: {
      ...logging,
      level: (debug ?? logging.level) | (verbose ? TOPICS.verbose | TOPICS.command : 0),
      destination: detached && destination === 'stderr' ? 'syslog' : destination,
    },
  };
}

/** Reads a config, and checks it against this host. An object goes through the same checks as a file. */
export async function loadSource(source: ConfigSource): Promise<LoadedConfig> {
  if ('overrides' in source) return withOverrides(await loadConfig(source.file), source.overrides);
  const [problems, hashes] = [[...source.problems], [...source.hashes]];
  const sections = readSections(source.file, problems, source.sections, hashes);
  const config = await checkConfig(buildConfig(sections, source.file, problems, hashes), problems);
  const onlyPlain = source.onlyPlain && !config.isSet('arcd', 'sasl_mechanisms');
  return onlyPlain ? { ...config, arcd: { ...config.arcd, sasl_mechanisms: ['PLAIN'] } } : config;
}

/** Throws if the monitor would be unable to open its log. */
function checkLogFile({ destination }: LogSettings): void {
  try {
    if (typeof destination === 'object') closeSync(openSync(logPlace(destination.file), 'a', 0o600));
  } catch (error) {
    throw new ArcError('CONFIG', `cannot open the log file: ${causeOf(error)}`);
  }
}

/** A config as the monitor takes it: a line of settings, and the packed policy. `before` is what a reload replaces. */
export async function packConfig(config: LoadedConfig, before?: ServerSettings): Promise<Buffer> {
  if (before) checkMove(before.login.stores, storePlaces(config));
  checkLogFile(config.logging);
  const settings = await withRenewals(await serverSettings(config, before));
  return Buffer.concat([Buffer.from(`${JSON.stringify(settings)}\n`), packPolicy(config)]);
}
