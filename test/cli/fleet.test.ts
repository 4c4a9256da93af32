import { createHash, randomBytes } from 'node:crypto';
import { createServer } from 'node:net';
import { beforeAll, expect, test } from 'vitest';
import { expandRanges, foldNames } from '../../src/text/host-list.js';
import { needs } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { ARCX, failure, person, run, start } from '../support/processes.js';
import { jsonLines, makeSite, serve, shellRule } from '../support/site.js';
import { openTerminal } from '../support/terminal.js';
import { fakeServer, listen } from '../support/wire.js';

let daemon;
let ports;
let config;
beforeAll(async () => {
  const site = makeSite(shellRule('sh', 'cwd = $DIR'));
  site.edit('arcxd.conf', 'port = 0', `port = ${Array(170).fill(0).join(',')}`);
  daemon = await serve(site);
  await site.tool('cert issue', ['alice', '--out', site.path('alice')]);
  ports = daemon.logged(/^listening/).map(({ port }) => port);
  const odd = { dead: freePort, hung: () => listen(createServer()), mute: () => fakeServer(site, () => undefined) };
  const entries = ports.map((port, index) => `[host web${String(index + 1).padStart(3, '0')}]\nport = ${port}`);
  for (const [kind, open] of Object.entries(odd)) {
    for (let index = 0; index < 10; index++) entries.push(`[host ${kind}${index}]\nport = ${await open()}`);
  }
  config = `${entries.join('\n')}\n[host alias]\nport = ${ports[0]}\n[host *]\naddress = 127.0.0.1\nca = ca.pem\n`;
  site.write(
    'arcx.conf',
    `${config}cert = alice.pem\nkey = alice.key\n[hosts]\nweb = web[001-003]\nall = @web, web004\nloop = @loop\n`,
  );
});

const words = (rest) => [ARCX, '-C', daemon.path('arcx.conf'), ...rest];
const arcx = (rest, input = '') => run(words(rest), { input });
const sorted = (text) => text.split('\n').slice(0, -1).sort();

test('lines come whole under their hosts, on the right stream, and each server runs it once', async () => {
  const { status, stdout, stderr } = await arcx([
    '@web,web002,alias',
    'sh',
    'printf a; sleep 0.1; printf "b\nc"; echo e >&2',
  ]);
  expect([status, sorted(stdout), sorted(stderr)]).toEqual([
    0,
    ['web001: ab', 'web001: c', 'web002: ab', 'web002: c', 'web003: ab', 'web003: c'],
    ['web001: e', 'web002: e', 'web003: e'],
  ]);
});

test('an entry serves a single host too, and an option wins over it', async () => {
  expect(await arcx(['web001', 'sh', 'echo $ARC_USER $ARC_MECHANISM'])).toMatchObject({
    status: 0,
    stdout: 'alice EXTERNAL\n',
  });
  expect(await arcx(['--pin', `sha256/${'A'.repeat(43)}=`, 'web001', 'whoami'])).toEqual(
    failure(/does not match the pin/),
  );
});

test('--group folds what is the same, and --json gives a record for each host', async () => {
  expect(
    (await arcx(['--group', '@all', 'sh', 'mkdir first 2>/dev/null && echo odd || echo same'])).stdout
      .split(/^(?=---)/m)
      .sort((a, b) => a.length - b.length),
  ).toEqual([
    expect.stringMatching(/^--- web00\d \(1\) ---\nodd\n$/),
    expect.stringMatching(/^--- web\[.*\] \(3\) ---\nsame\n$/),
  ]);
  const { status, stdout } = await arcx([
    '--json',
    'web001,dead0',
    'sh',
    String.raw`printf '\377'; echo é >&2; exit 3`,
  ]);
  expect([status, jsonLines(stdout).sort((a, b) => a.status - b.status)]).toMatchObject([
    255,
    [
      { host: 'web001', status: 3, stdout_base64: '/w==', stderr: 'é\n', request: daemon.audit('end').at(-1).request },
      { host: 'dead0', status: 255, code: 'CONNECT' },
    ],
  ]);
  expect(JSON.parse((await arcx(['--json', 'web001', 'sh', 'yes | head -c 5000000'])).stdout)).toMatchObject({
    status: 255,
    truncated: true,
  });
});

test('of 200 hosts, the dead and the hung hold up no other, and are summed up', async () => {
  daemon.write('hosts.txt', '# first the bad ones\r\nhung[0-9], mute[0-9]\r\n\r\ndead[0-9]\r\nweb[001-170]');
  const call = start(words(['-t', '10m', '--hosts-file', daemon.path('hosts.txt'), 'sh', 'echo ok']), { input: '' });
  await expect.poll(() => sorted(call.seen.stdout).length, { timeout: 50_000 }).toBe(170);
  call.child.kill('SIGINT');
  expect(await call.done).toMatchObject({
    status: 130,
    stderr: expect.stringMatching(/30 of 200 hosts failed\n.*hung\[0-9\],mute\[0-9\]: .*\n.*dead\[0-9\]: .*refused/),
  });
});

test('each host has its time, to log in and in all', async () => {
  expect(await arcx(['-t', '200ms', 'hung[0-1]', 'whoami'])).toEqual(
    failure(/hung\[0-1\]: the host did not let us log in within 200ms/),
  );
  expect(await arcx(['--host-timeout', '3s', 'web001,mute0', 'sh', 'sleep 60'])).toEqual(
    failure(/web001: no end within 3s; the command was given up\n.*mute0: no end/),
  );
  await expect.poll(() => daemon.audit('end').at(-1)).toMatchObject({ reason: 'disconnect' });
});

test('--parallel bounds how many run, and --max-failures stops a rolling change', async () => {
  expect((await arcx(['--parallel', '1', '@all', 'sh', 'mkdir lock && sleep 0.1 && rmdir lock'])).status).toBe(0);
  const { status, stdout, stderr } = await arcx(['--max-failures', '2', '@all', 'sh', 'echo ran; exit 4']);
  expect([status, stdout]).toEqual([4, 'web001: ran\nweb002: ran\n']);
  expect(stderr).toMatch(
    /2 of 4 hosts failed, and 2 did not start\n.*web\[001-002\]: exit status 4\n.*web\[003-004\]: not started/,
  );
});

test('stdin reaches every host whole, late ones too, though one never reads', async () => {
  const input = randomBytes(5_000_001);
  const code = 'if mkdir deaf 2>/dev/null; then until [ -e done ]; do sleep 0.1; done; fi; sha256sum';
  const call = start(words(['--parallel', '2', '@all', 'sh', code]), { input });
  await expect.poll(() => sorted(call.seen.stdout).length).toBe(3);
  daemon.write('done', '');
  expect((await call.done).stdout.match(/\w{64}/g)).toEqual(
    Array(4).fill(createHash('sha256').update(input).digest('hex')),
  );
});

test('input that cannot be kept gives the commands up, and is never taken for whole', async () => {
  const result = await run(words(['@web', 'sh', 'cat >/dev/null; echo whole']), {
    input: Buffer.alloc(3e6),
    env: { TMPDIR: '/no/such' },
  });
  expect(result).toEqual(failure(/cannot read stdin, or keep it in \/no\/such/));
});

test('a reader that leaves ends the commands, and a signal reaches them', async () => {
  expect((await daemon.script(`arcx -C arcx.conf @web sh yes </dev/null | head -1`)).stdout).toMatch(/^web00\d: y\n$/);
  const call = start(words(['@web', 'sh', 'trap "echo bye; exit 1" TERM; echo up; sleep 30 & wait']), { input: '' });
  await call.until(/(?:up[^]*){3}/);
  call.child.kill('SIGTERM');
  expect(await call.done).toMatchObject({ status: 143, stdout: expect.stringMatching(/(?:bye[^]*){3}/) });
});

test('--login saves each of them', async () => {
  const { arcx: own } = person();
  const list = `localhost:${ports[0]},localhost:${ports[1]}`;
  expect((await own(['--login', list], daemon.envOf())).status).toBe(0);
  expect(sorted((await own([list, 'whoami'])).stdout)).toHaveLength(2);
});

needs('tmux')('on a terminal: one question, a progress line, and no escape sequence of a host', async () => {
  daemon.write('asking.conf', `${config}user = alice\n`);
  const terminal = await openTerminal();
  terminal.enter(
    String.raw`arcx -C ${daemon.path('asking.conf')} 'web[001-003]' sh 'printf "\033[2Jhi\n"; until [ -e seen ]; do sleep 0.1; done'; echo status=$?`,
  );
  await terminal.until(/Password for alice:/);
  terminal.enter('alice-secret');
  await terminal.until(/(?:web00\d: \\u001b\[2Jhi\n){3}arcx: 0 of 3 done, 0 failed, 3 running/);
  daemon.write('seen', '');
  await terminal.until(/hi\nstatus=0/);
  expect(terminal.screen().match(/Password/g)).toHaveLength(1);
});

test.each([
  [['web[3-1]', 'x'], /is not a range/],
  [['web[1-200][1-200]', 'x'], /more than 10000 hosts/],
  [['@nope', 'x'], /no group "nope"/],
  [['@loop', 'x'], /cycle: loop -> loop/],
  [[',', 'x'], /empty/],
  [['web001,no/host', 'x'], /is not a host/],
  [['--hosts-file', '/no/such', 'x'], /\/no\/such: no such file/],
  [['@web'], /need a command/],
  [['--tty', '@web', 'x'], /one host only/],
  [['--json', '--group', '@web', 'x'], /not both/],
])('%j is refused before any host is called', async (rest, message) => {
  const records = daemon.audit('login').length;
  expect(await arcx(rest)).toEqual(failure(message));
  expect(daemon.audit('login')).toHaveLength(records);
});

test.each([
  ['[host a]\nprot = 1', /:2: unknown key "prot"/],
  ['[host a]\nport = 1\nPORT = 2', /:3: "port" is given twice/],
  ['[host a]\nuser = bob # old', /:2: .*holds a comment/],
  ['[host a]\npin = abc', /:2: expected a pin/],
  ['[host a/b]', /:1: .*not a host name/],
  ['[hosts]\nweb = a, b # c', /:2: .*holds a comment/],
  ['[hosts]\nweb = a\nWeb = b', /:3: .*given twice/],
])('the mistake in %j is named', async (text, message) => {
  daemon.write('bad.conf', text);
  expect(await run([ARCX, '-C', daemon.path('bad.conf'), 'a', 'x'])).toEqual(failure(message));
});

test.each([
  ['web[08-11]', 'web08 web09 web10 web11'],
  ['n[9-10,20].example', 'n9.example n10.example n20.example'],
  ['localhost:[4000-4001]', 'localhost:4000 localhost:4001'],
  ['[::1]:4242', '[::1]:4242'],
])('%s expands, and folds again', (pattern, names) => {
  expect([expandRanges(pattern).join(' '), foldNames(names.split(' '))]).toEqual([names, pattern]);
});
