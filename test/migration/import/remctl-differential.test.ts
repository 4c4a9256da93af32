import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, inject } from 'vitest';
import { tempFolder } from '../../support/cleanup.js';
import { KDC_PROGRAMS, REALM, startKdc } from '../../support/kdc.js';
import { needs, programPath } from '../../support/needs.js';
import { freePort } from '../../support/ports.js';
import { ARCX, arcxd, run, start } from '../../support/processes.js';
import { serve } from '../../support/site.js';

const unix = inject('unix');
const withRemctld = needs(...KDC_PROGRAMS, 'remctld', 'remctl', 'root');
/** No two are spellings of one person. */
const USERS = ['alice', 'bob', 'žab', unix.user];
const seed = Number(process.env.FUZZ_SEED ?? 1);

/** Serves `conf` from remctld, and its import from arcxd. Each function gives what a user's call prints. */
async function bothServers(from, conf) {
  const kdc = await startKdc();
  kdc.admin(...USERS.slice(2).map((user) => `addprinc -pw secret ${user}`));
  const file = join(from, 'remctl.conf');
  writeFileSync(file, conf);
  const dir = join(from, 'new');
  const imported = await arcxd(['init', dir, '--from', file, '--listen', '127.0.0.1:0'], {
    env: { ...kdc.env, KRB5_KTNAME: kdc.keytab },
  });
  expect([imported.status, imported.stderr]).toEqual([0, '']);
  const daemon = await serve({ config: join(dir, 'arcxd.conf'), path: (name) => join(dir, name) }, { env: kdc.env });
  const port = String(await freePort());
  // A circle of includes ends when remctld has no descriptor left.
  const remctld = ['prlimit', '--nofile=64', programPath('remctld'), '-mFS', '-b', '127.0.0.1', '-p', port];
  start([...remctld, '-k', kdc.keytab, '-f', file], { env: kdc.env });
  const tickets = Object.fromEntries(USERS.map((user) => [user, kdc.kinit(user)]));
  const remctl = (user, argv) =>
    run(['remctl', '-p', port, '-s', `arc/localhost@${REALM}`, '127.0.0.1', ...argv], { env: tickets[user] });
  await expect.poll(async () => (await remctl('bob', ['x'])).stderr).not.toContain('cannot connect');
  return {
    theirs: async (user, argv) => (await remctl(user, argv)).stdout,
    ours: async (user, argv) => (await run([ARCX, daemon.host, ...argv], { env: tickets[user] })).stdout,
  };
}

/**
 * Whom each server allows under each ACL. An ACL is a list of entries, and an entry a word, or `{ prefix, file }` with
 * the file's lines, or `{ prefix, folder }` with those of each file. A line is an entry, or a list of parts to join.
 */
async function verdicts(acls) {
  const from = tempFolder();
  let count = 0;
  const write = (path, lines) => {
    const text = lines.map((line) => [line].flat().map(wordOf).join('')).join('\n');
    writeFileSync(path, `${text}\n`.replace(/\$CUT\n$/, '').replaceAll('$SELF', path));
  };
  function wordOf(entry) {
    if (typeof entry === 'string') return entry.replaceAll('@R', `@${REALM}`);
    const path = join(from, `acl${count++}`);
    if (entry.file) write(path, entry.file);
    else mkdirSync(join(path, 'inner'), { recursive: true });
    entry.folder?.forEach((lines, index) => write(join(path, `part${index}`), lines));
    return `${entry.prefix ?? ''}${path}`;
  }
  const lines = acls.map((acl, index) => `r${index} ALL /bin/echo summary=r${index} ${acl.map(wordOf).join(' ')}\n`);
  const { theirs, ours } = await bothServers(from, lines.join(''));
  const all = acls.map((acl) => ({ acl, theirs: [], ours: [] }));
  // On both servers, `help` goes through each command's ACL.
  for (const user of USERS)
    for (const [side, call] of Object.entries({ theirs, ours }))
      for (const [, index] of (await call(user, ['help'])).matchAll(/^ *r(\d+)\b/gm)) all[index][side].push(user);
  return all;
}

const file = (...lines) => ({ file: lines });
const under = (prefix, ...lines) => ({ prefix, file: lines });
const BOB = 'princ:bob@R';
const ALL_BUT_BOB = USERS.filter((user) => user !== 'bob');

withRemctld('where remctld fails or denies, so does the import', { timeout: 180_000 }, async () => {
  const stops = [
    ...['gput:x', 'deny:gput:x', 'nis:x', 'PRINC:x', ':', 'anyuser:x', '/no/such', 'deny:file:/no/such', 'relative'],
    ...['a{', 'a{x}', '^*z', '[[:word:]]z', '[a-c-e]z', '(', 'z\\'].map((pattern) => `regex:${pattern}`),
    ...['[:alpha:]z', '^*z', '[\\d-z]z', '\\x{100}', '\\b+z', '(?P<1>z)'].map((pattern) => `pcre:${pattern}`),
    file('x'.repeat(8190)),
    file(`#${'x'.repeat(9000)}`),
    file('ž'.repeat(4095)),
    file(`${'x'.repeat(8191)}$CUT`),
    file('\uFEFF# a comment'),
    file('\u00a0# a comment'),
    file('a b'),
    file('nis:a\u2028b'),
    file('\finclude /dev/null'),
    file('include $SELF'),
    file(['include ', file('include $SELF')]),
    file('deny:bob@R\f'),
    under('deny:file:', '\vbob@R'),
    under('deny:file:', under('deny:file:', 'deny:bob@R', 'regex:^b'), 'bob@R'),
    { folder: [['bob@R'], ['x'.repeat(8190)]] },
  ];
  const cases = [
    ...stops.map((entry) => [['princ:alice@R', entry, BOB], ['alice']]),
    ...[file('\uFEFFbob@R'), file('#\rbob@R'), file('x\rbob@R'), file(['include\t', file('bob@R')])].map((entry) => [
      ['princ:alice@R', entry],
      ['alice'],
    ]),
    [[file('x'.repeat(8189), 'bob@R\r')], ['bob']],
    [[file(`${'x'.repeat(8190)}$CUT`), BOB], ['bob']],
    [[file('a\tb', '\t bob@R $CUT')], ['bob']],
    [[{ folder: [['bob@R']] }], ['bob']],
    [['deny:bob@R', 'ANYUSER'], ALL_BUT_BOB],
    [['regex:^...@'], ['bob']],
    [['deny:regex:^....@', 'regex:ab@', BOB], ['bob']],
  ];
  const all = await verdicts(cases.map(([acl]) => acl));
  const shown = ({ acl }) => JSON.stringify(acl).slice(0, 120);
  expect(all.map((each) => [shown(each), each.theirs, each.ours])).toEqual(
    all.map((each, index) => [shown(each), cases[index][1], cases[index][1]]),
  );
});

const PIECES =
  String.raw`a b l o @ A . . .* .+ ^ $ | ( ) (a|b) * + ? {2} {1,} {,2} { } [ ] [^a] [a-l] [^@]+ [l-a] [-a] []a]
  [[:alpha:]] [[:word:]] [:alpha:] [\w] [.] - \ \w \W \d \b \B \< \A \Z \. \\ \Q (?i) (?: (?= \1 ž \xc5 \pL`.split(
    /\s+/,
  );
const pattern = fc
  .tuple(fc.constantFrom('regex:', 'pcre:'), fc.array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 5 }))
  .map(([scheme, pieces]) => `${scheme}${pieces.join('')}`.replace(/\\$/, '\\\\'));
const denial = fc.constantFrom('', '', '', 'deny:', 'deny:', 'deny:deny:');
const word = fc
  .tuple(
    denial,
    fc.oneof(
      { weight: 6, arbitrary: fc.constantFrom(...USERS.map((user) => `princ:${user}@R`)) },
      { weight: 2, arbitrary: fc.constantFrom('ANYUSER', 'anyuser:auth', `localgroup:${unix.group}`, 'regex:^[ab]') },
      fc.constantFrom('gput:x', 'nis:x', 'anyuser:x', 'file:/no/such', 'localgroup:no-such', 'bob', 'bob@R', 'file:'),
      pattern,
    ),
  )
  .map((parts) => parts.join(''));
const padding = fc.constantFrom(...Array(20).fill(''), ' ', '\t', '\r', '\f', '\u00a0', '\uFEFF', '#', '\0', 'x ');
const { acl } = fc.letrec((tie) => ({
  acl: fc.array(tie('entry'), { minLength: 1, maxLength: 4 }),
  entry: fc.oneof({ maxDepth: 3 }, word, word, tie('nested')),
  nested: fc.oneof(
    fc.record({ prefix: denial.map((text) => `${text}file:`), file: tie('lines') }),
    fc.record({ prefix: denial.map((text) => `${text}file:`), folder: fc.array(tie('lines'), { maxLength: 3 }) }),
  ),
  lines: fc.array(
    fc.oneof(
      { weight: 12, arbitrary: fc.tuple(padding, tie('entry'), padding) },
      { weight: 2, arbitrary: fc.tuple(fc.constantFrom('include ', 'include\t', 'include \t'), tie('entry')) },
      fc.constantFrom('', '# a comment', 'include $SELF', 'x'.repeat(8189), 'x'.repeat(8190), 'bob@R$CUT'),
    ),
    { maxLength: 3 },
  ),
}));

withRemctld.each([
  ['ACLs', acl],
  [
    'patterns',
    fc.tuple(denial, pattern, fc.constantFrom('ANYUSER', BOB)).map(([deny, text, last]) => [deny + text, last]),
  ],
])('under random %s, the import never allows more than remctld', { timeout: 300_000 }, async (_, arbitrary) => {
  const all = await verdicts(fc.sample(arbitrary, { seed, numRuns: 1000 }));
  expect(all.filter(({ theirs, ours }) => ours.some((user) => !theirs.includes(user)))).toEqual([]);
  const allowed = (side) => all.flatMap((each) => each[side]).length;
  expect(allowed('ours')).toBeGreaterThan(allowed('theirs') / 3);
});

const REQUESTS = [[], ['help']].flatMap((help) =>
  ['web', 'bar', 'db', 'EMPTY', 'help'].flatMap((command) =>
    [[], ['bar'], ['EMPTY'], ['x']].map((rest) => [...help, command, ...rest]),
  ),
);

withRemctld.each([
  ['ALL bar', 'web x help', 'web EMPTY help', 'web ALL help'],
  ['db bar', 'ALL bar help', 'help db', 'EMPTY x help', 'ALL x'],
  ['ALL EMPTY', 'web ALL help'],
  ['EMPTY x', 'ALL ALL help'],
])('each request meets the same line: %s, %s, ...', { timeout: 180_000 }, async (...lines) => {
  const from = tempFolder();
  const conf = lines.map((line, index) => {
    const [command, subcommand, help] = line.split(' ');
    writeFileSync(join(from, `p${index}`), `#!/bin/sh\necho line ${index} "$@"\n`, { mode: 0o755 });
    return `${command} ${subcommand} ${from}/p${index} ${help ? 'help=assist' : ''} ANYUSER\n`;
  });
  const { theirs, ours } = await bothServers(from, conf.join(''));
  for (const argv of REQUESTS) {
    const [old, now] = (await Promise.all([theirs('bob', argv), ours('bob', argv)])).map((text) =>
      text.startsWith('line') ? text : '',
    );
    // The word EMPTY gets a rule only where another line would take it.
    expect([argv, now]).toEqual([argv, argv.includes('EMPTY') ? expect.toBeOneOf([old, '']) : old]);
  }
});
