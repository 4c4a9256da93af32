import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll } from 'vitest';
import { readClientConfig } from '../../src/cli/arcx/client-config.js';
import { membersOf } from '../../src/cli/arcx/fleet/members.js';
import { buildConfig } from '../../src/config/build.js';
import { ConfigError } from '../../src/config/problems.js';
import { ArcError } from '../../src/errors.js';
import { decodeLines } from '../../src/text/decode.js';
import { expandRanges, foldNames, hostItems, MOST_HOSTS } from '../../src/text/host-list.js';
import { parseIni } from '../../src/text/ini.js';
import { TextError } from '../../src/text/text-error.js';
import { tempFolder } from '../support/cleanup.js';
import { readPage } from '../support/docs.js';
import { fuzz } from '../support/fuzz.js';

const CONFIGS = [
  '[groups]\nops = <<E\nal*, unix:wheel\nregex:a.+\nE\n[act_as]\nbob = @ops\n[acl]\nup = *\n[commands]\nup = Arc::Command::Uptime',
  `[command vm {id} go]\nrun = /bin/x -- {id} 'a {b}' {c}\nargs = [b] [c...]\narg.b = [a-z]+|x{2}\nmask = b\nallow = é, *@R\nfrom = 10.0.0.0/8, ::1\nenv.A = 1\naccept_env = LC_*`,
  '[command p]\nclass = Arc::Command::Put\nroot = /srv\nmax_size = 1.5G\napprovers = bob\nstdin = caller\nvalid_until = 2030-01-31T10:00+01:00\ntimeout = 2m\numask = 027',
  '[arcd]\nhost = [::1]:1, a\nproxies = ::ffff:1.2.3.0/120\n[legacy]\npassive_ports = 5000-6000\n[metrics]\nlisten = 9\n[tls]\nclient_pattern = (a)@b',
];

fuzz('arcxd.conf', [...CONFIGS, Buffer.from(`\uFEFF${CONFIGS[0]}`, 'utf16le')], [TextError, ConfigError], (bytes) => {
  const problems = [];
  buildConfig(parseIni(decodeLines(bytes), '/no/such', problems), '/no/such', problems);
  if (problems.length === 0) return;
  const error = new ConfigError(problems);
  // A slip in a key's parser would be caught, and shown as if it were the writer's.
  assert.doesNotMatch(
    error.message,
    /Cannot read prop|is not a function|is not iterable|call stack|Invalid (?:array|string|time)|[^\P{Cc}\n]/u,
  );
  throw error;
});

let file;
beforeAll(() => void (file = join(tempFolder(), 'arcx.conf')));

fuzz('arcx.conf', [readPage('etc/arcx.conf').replace(/^#.*\n/gm, '')], [ArcError, TextError], async (bytes) => {
  writeFileSync(file, bytes, { flag: 'w' });
  assert((await membersOf('@all', {}, readClientConfig(file))).length <= MOST_HOSTS);
});

fuzz('host ranges', ['web[01-20],db1 a[1,3-4]b[8-11]', 'u@[::1]:1,h:[80-81]'], [TextError], (bytes) => {
  for (const item of hostItems(bytes.toString())) {
    const names = expandRanges(item);
    assert(names.length <= MOST_HOSTS);
    const plain = [...new Set(names.slice(0, 50).filter((name) => /^[\w.:@-]{1,100}$/.test(name)))];
    assert.deepEqual(hostItems(foldNames(plain)).flatMap(expandRanges).sort(), plain.sort());
  }
});
