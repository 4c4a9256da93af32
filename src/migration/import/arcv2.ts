import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { CATALOG, type CatalogEntry, isStandardName, STANDARD_PREFIX } from '../../config/catalog.js';
import type { Key } from '../../config/key.js';
import { SETTING_KEYS } from '../../config/keys.js';
import { ConfigError } from '../../config/problems.js';
import type { Endpoint } from '../../text/address.js';
import { causeOf } from '../../text/failure.js';
import { type Entry, listItems, parseIni, type Problem } from '../../text/ini.js';
import { quoted } from '../../text/printable.js';
import { type Draft, isPlainWord } from './draft.js';
import { findKerberos, writeLogins } from './site.js';

/** The classes that ARCv2 came with. Any other of the same prefix is a site's own, whatever it is called here. */
const SHIPPED = ['Uptime', 'Whoami', 'Test', 'Help', 'Get', 'Put'];

/** The entries of an ARCv2 config. Those that nobody has taken by the end were not carried over. */
class Entries {
  private readonly left: Set<{ section: string; entry: Entry }>;

  constructor(
    lines: readonly string[],
    file: string,
    private readonly draft: Draft,
  ) {
    const problems: Problem[] = [];
    const sections = parseIni(lines, file, problems);
    if (problems.length > 0) throw new ConfigError(problems);
    this.left = new Set(
      sections.flatMap(({ name, entries }) => entries.map((entry) => ({ section: name.toLowerCase(), entry }))),
    );
  }

  take(section: string, key?: string): Entry[] {
    const taken = [...this.left].filter(
      (each) => each.section === section && (key ?? each.entry.key.toLowerCase()) === each.entry.key.toLowerCase(),
    );
    for (const each of taken) this.left.delete(each);
    return taken.map(({ entry }) => entry);
  }

  /** A setting's text, if it is valid here too. */
  value(section: string, key: string, { parse }: Key<unknown>): string | undefined {
    const [entry, second] = this.take(section, key);
    if (entry === undefined) return undefined;
    try {
      if (second || entry.value.includes('\n')) throw new Error('it has several values');
      parse(entry.value, entry.at);
      return entry.value;
    } catch (error) {
      this.draft.note(entry.at, `${key} was left out: ${causeOf(error)}`);
      return undefined;
    }
  }

  reportRest(): void {
    for (const { section, entry } of this.left)
      this.draft.note(entry.at, `[${section}] ${entry.key} has no meaning here, and was left out`);
  }
}

function writeCommand(draft: Draft, { key: name, value: label, at }: Entry): void {
  const short = label.slice(STANDARD_PREFIX.length);
  const entry: CatalogEntry | undefined =
    label.startsWith(STANDARD_PREFIX) && SHIPPED.includes(short) && isStandardName(short) ? CATALOG[short] : undefined;
  if (entry && !entry.keys && isPlainWord(name)) {
    draft.section(`command ${name}`, at);
    draft.set('class', label);
    draft.note(at, `${quoted(name)} waits for your "allow"; ARCv2 let everyone run it`);
    draft.comment('allow = *');
    return;
  }
  draft.comment('');
  const why = entry?.keys
    ? 'in ARCv2 it could reach every file; give it a "root" and an "allow"'
    : `${label} is Perl; write a "run" line or a class in its place`;
  draft.note(at, `${quoted(name)} is disabled: ${why}`);
  for (const line of [`[command ${name}]`, ...(entry?.keys ? [`class = ${label}`, 'root ='] : ['run =']), 'allow ='])
    draft.comment(line);
}

export async function importArcv2(
  lines: readonly string[],
  file: string,
  draft: Draft,
  listen: Endpoint | undefined,
): Promise<void> {
  const entries = new Entries(lines, file, draft);
  const { main, arcd, logging } = SETTING_KEYS;
  const top = { file, line: 0 };
  const service = entries.value('main', 'service', main.service);
  draft.set('service', service);
  draft.set('timeout', entries.value('main', 'timeout', main.timeout));

  draft.section('arcd');
  const [host = '0', port] = [entries.value('arcd', 'host', arcd.host), entries.value('arcd', 'port', arcd.port)];
  draft.set('host', listen?.host ?? host);
  draft.set('port', listen ? String(listen.port) : port);
  const given = entries.take('arcd', 'sasl_mechanisms');
  const mechanisms = given.flatMap(({ value }) => listItems(value.toUpperCase()));
  const at = given[0]?.at ?? top;
  const kerberos = mechanisms.includes('GSSAPI') ? await findKerberos([service ?? 'arc']) : undefined;
  writeLogins(draft, at, kerberos);
  for (const mechanism of mechanisms.filter((each) => each !== 'GSSAPI')) {
    const advice = {
      PLAIN: 'its passwords stay behind; add accounts or set pam_service',
      ANONYMOUS: 'it is off; add it to sasl_mechanisms if you need it',
    };
    const why =
      mechanism === 'PLAIN' || mechanism === 'ANONYMOUS'
        ? `${advice[mechanism]}. Old clients need [legacy] allow_plaintext for it`
        : 'arcx does not have it';
    draft.note(at, `the mechanism ${mechanism}: ${why}`);
  }
  const [least, most] = (['min_spare_servers', 'max_spare_servers'] as const).map((key) =>
    entries.value('arcd', key, arcd[key]),
  );
  draft.set('min_spare_servers', least);
  draft.set('max_spare_servers', most && String(Math.max(Number(most), Number(least ?? 1))));
  const pidFile = entries.value('arcd', 'pid_file', arcd.pid_file);
  if (pidFile !== undefined && pidFile.startsWith('/') && existsSync(dirname(pidFile))) draft.set('pid_file', pidFile);
  else if (pidFile !== undefined) draft.note(top, `pid_file was left out: the folder of ${pidFile} does not exist`);

  draft.section('logging');
  draft.set('level', entries.value('logging', 'level', logging.level));
  draft.set('destination', entries.value('logging', 'destination', logging.destination) ?? 'syslog');

  draft.section('legacy');
  draft.comment('ARCv2 clients are served on the same port. Turn this off once the last has gone.');
  draft.set('enable', kerberos?.service === undefined ? 'no' : 'yes');
  if (kerberos?.service === undefined)
    draft.note(at, 'ARCv2 clients are turned away, since without Kerberos nothing would protect them; see [legacy]');
  else
    draft.note(
      at,
      `ARCv2 clients encrypt only with AES-128; run: kadmin setstr ${kerberos.service}/HOST session_enctypes aes128-cts`,
    );

  const commands = new Map(entries.take('commands').map((entry) => [entry.key, entry]));
  entries.reportRest();
  for (const entry of commands.values()) writeCommand(draft, entry);
}
