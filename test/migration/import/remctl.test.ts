import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, inject, test } from 'vitest';
import { buildConfig } from '../../../src/config/build.js';
import { Draft } from '../../../src/migration/import/draft.js';
import { AclTranslator } from '../../../src/migration/import/remctl-acl.js';
import { parseRemctl } from '../../../src/migration/import/remctl-conf.js';
import { membership } from '../../../src/policy/membership.js';
import { parseIni } from '../../../src/text/ini.js';
import { tempFolder } from '../../support/cleanup.js';
import { KDC_PROGRAMS, REALM, startKdc } from '../../support/kdc.js';
import { needs, programPath } from '../../support/needs.js';
import { freePort } from '../../support/ports.js';
import { ARCX, arcxd, failure, run, start } from '../../support/processes.js';
import { serve } from '../../support/site.js';

const unix = inject('unix');
const backend = (
  name,
) => `#!/bin/sh\nprintf '${name} %s %s %s %s %s' "$(id -un)" "$REMOTE_USER" "$REMUSER" "$REMOTE_ADDR" "$REMCTL_COMMAND"
for word; do printf ' [%s]' "$word"; done; echo " <$(cat)>"; echo note >&2; exit $#\n`;

/** Writes the files, in which $D is their folder and @R the realm, and imports remctl.conf. */
async function imported(files, env = {}) {
  const from = tempFolder();
  for (const [name, text] of Object.entries({ one: backend('one'), two: backend('two'), ...files })) {
    mkdirSync(dirname(join(from, name)), { recursive: true });
    writeFileSync(join(from, name), text.replaceAll('$D', from).replaceAll('@R', `@${REALM}`), { mode: 0o755 });
  }
  const dir = join(from, 'new');
  const result = await arcxd(['init', dir, '--from', join(from, 'remctl.conf'), '--listen', '127.0.0.1:0'], {
    env: { KRB5_KTNAME: '/no/keytab', ...env },
  });
  const config = join(dir, 'arcxd.conf');
  return {
    from,
    result,
    site: { dir, config, path: (name) => join(dir, name), read: (name) => readFileSync(join(dir, name), 'utf8') },
  };
}

const FILES = {
  'remctl.conf': `# A comment that goes on \\
hidden ALL $D/one ANYUSER
web status $D/one help=--help ANYUSER
web EMPTY  $D/two princ:bob@R
web secret $D/one logmask=2,4 \\
           stdin=3 $D/acl/staff
web ALL    $D/two summary=about help=assist deny:bob@R $D/acl/staff
web late   $D/one ANYUSER
include $D/conf.d
up load    $D/one stdin=last regex:^(alice|carol){1,2}@
up ALL     $D/one stdin=2 pcre:\\Abob@ file:$D/acl/folder
first ALL  $D/one princ:alice@R deny:alice@R deny:regex:^bo ANYUSER
broken ALL $D/one princ:alice@R $D/acl/missing princ:bob@R
nested ALL $D/one deny:file:$D/acl/admins deny:deny:bob@R anyuser:auth
`,
  'conf.d/db': `db dump $D/one user=${unix.user} localgroup:${unix.group} princ:alice@R\ndb ALL $D/two deny:localgroup:${unix.group} ANYUSER\n`,
  'conf.d/db.old': 'old ALL $D/one ANYUSER\n',
  'acl/staff': '# staff\nbob@R\n  include $D/acl/admins\ncarol\n',
  'acl/admins': 'alice@R\n',
  'acl/folder/a': 'alice@R\ncarol@R\n',
  'acl/folder/b': 'deny:carol@R\n',
};
const REQUESTS = [
  ...[
    ['web'],
    ['web', 'status'],
    ['web', 'status', 'a b', '', '-x'],
    ['web', 'secret', 'p1', 'p2', 'p3', 'rest'],
    ['web', 'secret'],
    ['web', 'late'],
    ['web', '-other', 'ž'],
  ],
  ...[
    ['up', 'load', 'a', 'da\nta'],
    ['up', 'load'],
    ['up', 'x', 'data', 'y'],
    ['up'],
    ['db', 'dump'],
    ['db', 'x'],
    ['first'],
    ['broken', 'x'],
    ['nested'],
    ['hidden'],
    ['old'],
  ],
  ...[
    ['help', 'web', 'status'],
    ['help', 'web', 'other'],
    ['help', 'web', 'secret'],
  ],
];
const CATCH_ALL = {
  'remctl.conf':
    'ALL status $D/one princ:alice@R\nweb ALL $D/two princ:bob@R\ndb dump $D/two ANYUSER\nALL EMPTY $D/one princ:carol@R\nALL ALL $D/two logmask=1 princ:bob@R\n',
};
const CAUGHT = [
  ['web', 'status'],
  ['web'],
  ['web', 'x'],
  ['db'],
  ['db', 'status'],
  ['db', 'dump'],
  ['db', 'p1'],
  ['new'],
  ['new', 'status', 'x'],
  ['new', 'p1', 'y'],
  ['help'],
];

needs(...KDC_PROGRAMS, 'remctld', 'remctl', 'root').each([
  [FILES, REQUESTS],
  [CATCH_ALL, CAUGHT],
])(
  'the same callers and commands get the same verdicts, argv and output from remctld and arcxd (%#)',
  { timeout: 300_000 },
  async (files, requests) => {
    const kdc = await startKdc();
    kdc.admin('addprinc -pw secret carol', `addprinc -pw secret ${unix.user}`);
    const { from, site } = await imported(files, { ...kdc.env, KRB5_KTNAME: kdc.keytab });
    const daemon = await serve(site, { env: kdc.env });
    const port = await freePort();
    const remctld = start(
      [
        programPath('remctld'),
        '-mFS',
        '-b',
        '127.0.0.1',
        '-p',
        port,
        '-k',
        kdc.keytab,
        '-f',
        join(from, 'remctl.conf'),
      ],
      { env: kdc.env },
    );
    await expect
      .poll(
        async () =>
          remctld.seen.stderr + (await run(['remctl', '-p', port, '127.0.0.1', 'x'], { env: kdc.env })).stderr,
      )
      .not.toContain('cannot connect');

    const verdicts = new Set();
    for (const user of ['alice', 'bob', 'carol', unix.user]) {
      const options = { env: kdc.kinit(user), input: 'the stdin of the caller' };
      for (const argv of requests) {
        const [theirs, ours] = await Promise.all([
          run(['remctl', '-p', port, '-s', `arc/localhost@${REALM}`, '127.0.0.1', ...argv], options),
          run([ARCX, daemon.host, ...argv], options),
        ]);
        const ran = theirs.stdout !== '';
        verdicts.add(ran);
        expect([user, argv, ours]).toEqual([
          user,
          argv,
          ran ? theirs : { status: expect.toBeOneOf([126, 127]), stdout: '', stderr: expect.any(String) },
        ]);
      }
    }
    expect([verdicts.size, site.read('audit.log')]).toEqual([2, expect.not.stringMatching(/"p[123]"|da\\nta/)]);
  },
);

test('what cannot be carried over is listed, and stays disabled without giving way to a wider line', async () => {
  const conf = [
    'a sudo $D/one sudo=root ANYUSER',
    'a gone $D/gone ANYUSER',
    'a who $D/one user=no-such-user ANYUSER',
    'a gput $D/one deny:gput:x ANYUSER',
    'a back $D/one pcre:(a)\\1 ANYUSER',
    'a short $D/one princ:alice',
    'a ALL $D/one summary=about ANYUSER',
    'a late $D/one ANYUSER',
    'b "x" $D/one princ:bob@R',
    'b ALL $D/one ANYUSER',
  ];
  const { result, site } = await imported({ 'remctl.conf': conf.join('\r\n') });
  const listed = [
    'Kerberos is off',
    ':1: "a sudo" is disabled',
    ':2: "a gone" is disabled',
    ':3: "a who" is disabled',
    ':4: the ACL entry "gput:x"',
    ':5: the ACL entry',
    ':6: "alice" is not a principal',
    ':8: no request reaches',
    ':9: this name',
    ':10: "b" is disabled',
  ];
  for (const note of listed) expect(result.stdout).toContain(note);
  const explain = async (...argv) => (await arcxd(['explain', '-c', site.config, 'alice', ...argv])).status;
  expect(
    await Promise.all([
      ...['sudo', 'gone', 'who', 'gput', 'back', 'short', 'other'].map((word) => explain('a', word)),
      explain('b', '"x"'),
    ]),
  ).toEqual([1, 1, 1, 1, 1, 1, 0, 1]);
  expect((await arcxd(['explain', '-c', site.config, 'alice', 'summary', 'a'])).stdout).toMatch(
    /argv: +\S+\/one about\n/,
  );
});

test.each([
  ['a b $D/one', /remctl.conf:1: expected "command subcommand program/],
  ['\ninclude $D/none', /remctl.conf:2: cannot include/],
  ['include $D/remctl.conf', /go round in a circle/],
  ['# nothing', /nothing in it to import/],
])('%j is refused, and nothing is written', async (text, cause) => {
  const { result, site } = await imported({ 'remctl.conf': text });
  expect(result).toEqual(failure(cause, 1));
  expect(() => site.read('ca.pem')).toThrow('ENOENT');
});

test('a translated ACL never allows more than first-match order does, and less only with a note', () => {
  const MEANING = {
    'princ:a@R': 'a',
    'princ:b@R': 'b',
    'regex:^[ab]@': 'ab',
    'pcre:c': 'c',
    'anyuser:auth': 'abc',
    'localgroup:g': 'bc',
    'gput:x': 'ac',
  };
  const word = fc.tuple(fc.constantFrom('', '', 'deny:', 'deny:deny:'), fc.constantFrom(...Object.keys(MEANING)));
  fc.assert(
    fc.property(fc.array(word, { maxLength: 5 }), (words) => {
      const translator = new AclTranslator({ realm: 'R', mapsNames: false });
      const draft = new Draft();
      draft.section('command x');
      for (const [key, value] of Object.entries({
        run: '/x',
        ...translator.translate(words.map((parts) => parts.join(''))),
      }))
        draft.set(key, value);
      const [rule] = buildConfig(parseIni(draft.text.split('\n'), '/f', []), '/f', []).names.rules;
      for (const user of 'abc') {
        const named = (acl) =>
          membership(acl, { user, realm: 'R' }, { unixGroups: new Map([['g', user !== 'a']]) }).match !== undefined;
        const theirs =
          words.find(([prefix, entry]) => prefix !== 'deny:deny:' && MEANING[entry].includes(user))?.[0] === '';
        expect(named(rule.allow) && !named(rule.deny)).toBeOneOf(
          translator.notes.size > 0 ? [theirs, false] : [theirs],
        );
      }
    }),
    { numRuns: 3000 },
  );
});

test('any text gives rules or an error with its line', () => {
  const line = fc
    .array(fc.constantFrom('a', 'ALL', '/x', 'k=v', '#', '\\', ' ', ' ', '\t', 'deny:'), { maxLength: 12 })
    .map((parts) => parts.join(''));
  fc.assert(
    fc.property(fc.array(line, { maxLength: 3 }), (lines) => {
      let outcome;
      try {
        outcome = parseRemctl(lines, 'f').every(({ acl, program }) => acl.length > 0 && program !== '');
      } catch (error) {
        outcome = /^f:\d: expected/.test(error.message);
      }
      expect(outcome).toBe(true);
    }),
  );
});

test('an ACL file of very many principals is copied, each once', async () => {
  const names = Array.from({ length: 200_000 }, (_, index) => `user${index % 150_000}@R\n`);
  const { result, site } = await imported({ 'remctl.conf': 'web go $D/one $D/acl\n', acl: names.join('') });
  expect([result.status, site.read('arcxd.conf').match(/^user\d+@/gm).length]).toEqual([0, 150_000]);
});

test.each([
  ['a b $D/one ANYUSER\r\n', 1, 'ANYUSER\\r'],
  ['\uFEFFa b $D/one ANYUSER\n', 1, 'this name cannot be written'],
  ['# x\ra b $D/one ANYUSER\nc d $D/one ANYUSER\n', 1, 'Kerberos is off'],
  ['a b $D/one ANYUSER', 0, 'remctld cannot load this file'],
  ['include more\n', 0, 'remctld looks for this in its working folder'],
])('%j is read as remctld reads it, or else with a note', async (text, status, note) => {
  const { result, site } = await imported({ 'remctl.conf': text, more: 'a b $D/one ANYUSER\n' });
  const explained = await arcxd(['explain', '-c', site.config, 'alice', 'a', 'b']);
  expect([explained.status, result.stdout]).toEqual([status, expect.stringContaining(note)]);
});

test.each(['auth_to_local = RULE:[1:$1]', 'localauth = {'])(
  'localgroup is left out if a file that krb5.conf includes has "%s"',
  async (line) => {
    const folder = tempFolder();
    mkdirSync(join(folder, 'parts'));
    writeFileSync(join(folder, 'parts/names.conf'), `${line}\n`);
    writeFileSync(join(folder, 'krb5.conf'), `includedir ${folder}/parts\n[libdefaults]\ndefault_realm = R\n`);
    const env = { KRB5_CONFIG: join(folder, 'krb5.conf') };
    const { site } = await imported({ 'remctl.conf': 'a b $D/one localgroup:root\n' }, env);
    expect(site.read('arcxd.conf')).toMatch(/no auth_to_local in krb5.conf, so it was left out/);
  },
);

test('the summaries are left out where a line takes a bare "help", by which remctld gives them', async () => {
  const { result, site } = await imported({
    'remctl.conf': 'help EMPTY $D/one ANYUSER\na b $D/one summary=s ANYUSER\n',
  });
  const explained = await arcxd(['explain', '-c', site.config, 'alice', 'summary', 'a', 'b']);
  expect([explained.status, result.stdout]).toEqual([1, expect.stringContaining('summary= options were left out')]);
});
