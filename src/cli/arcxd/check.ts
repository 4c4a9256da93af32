import { X509Certificate } from 'node:crypto';
import { disabledCommands } from '../../config/disabled-commands.js';
import { loadConfig, type LoadedConfig, storeFaults } from '../../config/load.js';
import { ConfigError } from '../../config/problems.js';
import { warningsOf } from '../../config/warnings.js';
import { pinOf } from '../../pki/pin.js';
import { installationWarnings } from '../../server/startup/installation.js';
import { formatProblem, type Problem } from '../../text/ini.js';
import { printable, quoted } from '../../text/printable.js';
import { say } from '../program.js';
import { isConfined, whyNotConfinable } from './confinement.js';

function counted(count: number, what: string): string {
  return `${count} ${what}${count === 1 ? '' : 's'}`;
}

async function unconfinable({ names, lookups }: LoadedConfig): Promise<Problem[]> {
  const problems: Problem[] = [];
  for (const rule of names.rules.filter(isConfined)) {
    const why = whyNotConfinable(rule, await lookups.runAs(rule));
    if (why !== undefined)
      problems.push({ at: rule.placeOf(''), message: `${quoted(rule.name)} would be refused: ${why}` });
  }
  return problems;
}

/** Returns false if `strict` is set, and there is a warning. */
export async function check(file: string, { strict = false }: { strict?: boolean }): Promise<boolean> {
  const config = await loadConfig(file);
  // The other warnings about the config need the accounts.
  const vanished = storeFaults(config);
  const doubts = vanished.length > 0 ? vanished : [...(await warningsOf(config)), ...(await unconfinable(config))];
  const warnings = [
    ...(await installationWarnings(process.argv[1])).map((message) => `warning: ${printable(message)}`),
    ...doubts.map(({ at, message }) => formatProblem({ at, message: `warning: ${message}` })),
  ];
  for (const warning of warnings) say('arcxd', warning);
  const disabled = disabledCommands(config);
  if (disabled.length > 0) throw new ConfigError(disabled);
  const counts = [
    counted(config.names.rules.length, 'command'),
    ...(vanished.length > 0 ? [] : [counted(config.accounts.all().size, 'account')]),
  ];
  if (warnings.length > 0) counts.push(counted(warnings.length, 'warning'));
  process.stdout.write(
    `${printable(file)} is valid: ${counts.join(', ')}.\nServer key: ${pinOf(new X509Certificate(config.tlsFiles.identities[0].cert))}\n`,
  );
  if (!strict || warnings.length === 0) return true;
  say('arcxd', 'with --strict, a warning fails the check');
  return false;
}
