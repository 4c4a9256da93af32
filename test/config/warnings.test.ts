import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { admitsLeadingDash } from '../../src/config/leading-dash.js';
import { loadConfig } from '../../src/config/load.js';
import { warningsOf } from '../../src/config/warnings.js';
import { makeSite } from '../support/site.js';

async function warnings(lines) {
  const rule = `[command x]\n${lines}\n${/^allow|#nobody/m.test(lines) ? '' : 'allow = *'}`;
  const site = makeSite(rule, { vim: '#!/bin/sh', python3: '#!/bin/sh', ssh: '#!/bin/sh', awk: '#!/bin/sh' });
  return (await warningsOf(await loadConfig(site.config))).map(({ message }) => message);
}

test.each([
  ['run = /bin/sh', 'without a script'],
  ['run = /bin/bash {a}\nargs = a...', 'with free arguments'],
  ['run = $DIR/python3 -u {a}\nargs = a', 'with free arguments'],
  ['run = /bin/su root -c "echo {a}"\nargs = a', 'hands {a} to a shell'],
  ['run = /usr/bin/flock /run/x -c "echo {a}"\nargs = a', 'hands {a} to a shell'],
  ['run = /usr/bin/flock /run/x /bin/sh {a}\nargs = a', 'with free arguments'],
  ['run = /sbin/runuser -u nobody -- /bin/sh -c "echo {a}"\nargs = a', 'stands inside sh -c'],
  ['run = $DIR/ssh db1 systemctl restart {a}\nargs = a', 'hands {a} to a shell'],
  ['run = /bin/rm -rf -- {a}\nargs = a\ncwd = /tmp', 'leaves its folder'],
  ['run = /bin/su app -c {a}\nargs = a\narg.a = [a-z]+', 'runs it as a command'],
  ['run = /bin/su - app -lc "echo {a}"\nargs = a', 'hands {a} to a shell'],
  ['run = /bin/su app --command={a}\nargs = a', 'runs it as a command'],
  ['run = $DIR/ssh db1 {a}\nargs = a\narg.a = [a-z]+', 'runs it as a command'],
  ['run = /sbin/runuser -u app -- {a}\nargs = a', 'runs the program that its free arguments name'],
  ['run = /usr/bin/env {a} -- /bin/sh /opt/a.sh\nargs = a', 'runs the program that its free arguments name'],
  ['run = /bin/ls\n[arcd]\naccounts = none.json\n#nobody\n[acl]\nx = *', 'there is no account and no lock'],
  ['run = $DIR/vim /etc/motd', 'editor or pager'],
  ['run = /usr/bin/env A=1 {a}\nargs = a...', 'runs the program that its free arguments name'],
  ['run = /bin/sh -c "echo {a}"\nargs = a', 'inside sh -c'],
  ['run = /bin/bash -o pipefail -ec "echo {a}"\nargs = a', 'inside bash -ec'],
  ['run = /usr/bin/timeout 5 /bin/sh -c "echo {a}"\nargs = a', 'inside sh -c'],
  ['run = /bin/ls {a}\nargs = a\narg.a = [a-z-]+', 'admits a leading -'],
  ['run = /bin/ls {a}{b}\nargs = a b\narg.b = .*', 'admits a leading -'],
  ['run = /bin/ls\nargs = a', 'not used in "run"'],
  ['run = /bin/ls\n#nobody', 'nobody may run "x": it allows no one'],
  ['run = /bin/ls\nallow = @none\n[groups]\nnone =', 'it allows no one'],
  ['run = /bin/ls\nallow = bob\ndeny = *', 'denies all whom it allows'],
  [
    'run = /bin/ls\nallow = bob\nmechanisms = PLAIN\n[arcd]\nsasl_mechanisms = SCRAM-SHA-256',
    'offers none of its mechanisms',
  ],
  ['run = /bin/ls\non_disconnect = finish', 'without a timeout'],
  ['run = /bin/ls\ndeny = unix:no-such-group', 'refuses everybody'],
  ['run = /bin/ls\nallow = Bob', 'letter case counts'],
])('%j gets a warning', async (lines, message) => {
  expect(await warnings(lines)).toEqual([expect.stringContaining(message)]);
});

test.each([
  'run = /bin/ls -- {a}\nargs = a\narg.a = .*',
  'run = /bin/ls {a} -- /srv\nargs = a\narg.a = -a|-R',
  'run = /bin/sed -n {a}p /etc/passwd\nargs = a\narg.a = [0-9]+',
  'run = $DIR/awk -v u={a} -f /x.awk\nargs = a',
  'run = $DIR/ssh db1 systemctl restart {a}\nargs = a\narg.a = [a-z][a-z0-9.-]*',
  'run = /bin/rm -rf -- {a}\nargs = a\ncwd = /tmp\narg.a = [a-z]+',
  'run = /usr/bin/flock /run/x grep -c {a} f\nargs = a',
  'run = /sbin/runuser -u app -- tar -c {a}\nargs = a',
  'run = /bin/ls --sort={a}\nargs = a\narg.a = .*',
  'run = /bin/ls {a}\nargs = a\narg.a = [a-z][a-z-]*',
  'run = /bin/sh /opt/job.sh -c {a}\nargs = a',
  `run = /bin/sh -c 'echo "$1"' sh {a}\nargs = a`,
])('%j gets none', async (lines) => {
  expect(await warnings(lines)).toEqual([]);
});

test('check prints warnings with their lines, and still passes', async () => {
  const { status, stdout, stderr } = await makeSite('[command x]\nrun = /bin/sh').tool('check');
  expect([status, stderr.match(/test\.conf:\d: warning/g).length]).toEqual([0, 2]);
  expect(stdout).toMatch(/is valid: 5 commands, 4 accounts, 2 warnings/);
});

test('check --strict fails on a warning, and only then', async () => {
  expect(await makeSite().tool('check', ['--strict'])).toMatchObject({ status: 0, stderr: '' });
  const site = makeSite('[command x]\nrun = /bin/sh\nallow = *');
  expect(await site.tool('check', ['--strict'])).toEqual({
    status: 1,
    stdout: expect.stringContaining('is valid: 5 commands, 4 accounts, 1 warning.'),
    stderr: expect.stringMatching(/test\.conf:2: warning: .*\narcxd: with --strict, a warning fails the check\n$/),
  });
  site.setRules('[command x]');
  expect(await site.tool('check', ['--strict'])).toMatchObject({ status: 1, stdout: '' });
});

test('a pattern admits a leading dash exactly when some value shows it', () => {
  const atom = fc.constantFrom('a', '-', '.', '[^a]', '[+-/]', '\\w', '(a|-)', '(?i:A)', '(?s:.)');
  const pattern = fc.array(fc.tuple(atom, fc.constantFrom('', '?', '*', '+')), { minLength: 1, maxLength: 3 });
  const values = ['', 'a', '-', 'aa', 'a-', '-a', '--'].map((rest) => `-${rest}`);
  fc.assert(
    fc.property(pattern, (parts) => {
      const expression = RE2JS.compile(parts.flat().join(''));
      expect(admitsLeadingDash(expression)).toBe(values.some((value) => expression.testExact(value)));
    }),
  );
});

test.each([
  ['run = $DIR/node /srv/tool.js', true],
  ['run = $DIR/tool', true],
  ['run = /usr/bin/env A=b node /srv/tool.js', true],
  ['run = $DIR/node --disable-sigusr1 /srv/tool.js', false],
  ['run = $DIR/tool\nenv.NODE_OPTIONS = --inspect-port=[ff02::1]:9229', false],
  ['run = /bin/echo node', false],
])('%j warns of the debugger that USR1 opens: %s', async (lines, warns) => {
  const site = makeSite(`[command x]\n${lines}\nallow = *`, { node: '#!/bin/sh', tool: '#!/usr/bin/env node\n' });
  const found = await warningsOf(await loadConfig(site.config));
  expect(found.some(({ message }) => message.includes('opens a debugger'))).toBe(warns);
});
