import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import {
  chmodSync,
  chownSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { beforeAll, beforeEach, describe, expect, inject, test } from 'vitest';
import Get from '../../commands/get.js';
import Put from '../../commands/put.js';
import { runCommand } from '../../src/testing.js';
import { later } from '../support/cleanup.js';
import { needs } from '../support/needs.js';
import { childrenOf, start, statusField } from '../support/processes.js';
import { makeSite, serve, startDaemon } from '../support/site.js';

const NAMES = ['Get', 'Put', 'List', 'Stat', 'Mkdir', 'Move', 'Copy', 'Remove'];
const rule = (name, extra = '', as = name.toLowerCase()) =>
  `[command ${as}]\nclass = Arc::Command::${name}\nroot = ../root\nallow = *\n${extra}\n`;
let daemon;
let client;
let root;

beforeAll(async () => {
  const asUser = process.getuid() === 0 ? rule('Put', `user = ${inject('unix').user}`, 'user-put') : '';
  const rules =
    NAMES.map((name) => rule(name)).join('') +
    rule('Put', 'max_size = 10', 'small-put') +
    rule('Copy', 'max_size = 2', 'small-copy') +
    asUser;
  daemon = await startDaemon(rules, { 'root/x': '', 'root-beside/secret': 'secret' });
  client = await daemon.client();
  root = (name = '') => daemon.path(`root/${name}`);
});

beforeEach(() => {
  rmSync(root(), { recursive: true });
  daemon.write('root/old', 'old');
  daemon.write('root/sub/inner', 'inner');
});

/** The output, or the error's message. */
async function call(argv, input = '') {
  const { exitCode, stdout, stderr } = await client.run(argv, { input });
  return exitCode === 0 ? String(stdout) : `${exitCode} ${stderr}`;
}
const tree = (folder = root()) => readdirSync(folder, { recursive: true }).sort();
const UNTOUCHED = ['old', 'sub', 'sub/inner'];

test('List prints no two names alike, even where they are not UTF-8', async () => {
  const names = [
    'caf\xe9',
    'caf\xe8',
    'caf\xc3\xa9',
    'caf\xef\xbf\xbd',
    '\xed\xb3\xa9',
    '\xc3\xa9\xc3',
    '"caf\\udce9"',
  ];
  mkdirSync(root('bytes'));
  for (const name of names) mkdirSync(Buffer.from(root(`bytes/${name}`), 'latin1'));
  expect((await call(['list', 'bytes'])).match(/(?<=Z ).*/g)).toEqual([
    String.raw`"\"caf\\udce9\""`,
    'caf\u00e9',
    String.raw`"caf\udce8"`,
    String.raw`"caf\udce9"`,
    'caf\ufffd',
    String.raw`"\u00e9\udcc3"`,
    String.raw`"\udced\udcb3\udca9"`,
  ]);
});

test('a link whose target is not UTF-8 leads to no other file', async () => {
  daemon.write('root/caf\ufffd', 'other');
  symlinkSync(Buffer.from('caf\xe9', 'latin1'), root('link'));
  for (const name of ['get', 'put']) expect(await call([name, 'link'])).toMatch(/^1 .*link whose target is not UTF-8/);
  expect(daemon.read('root/caf\ufffd')).toBe('other');
});

test('a file goes up and comes down whole, or in a part', async () => {
  const data = randomBytes(5_000_000);
  expect(await call(['put', 'sub/žluť a', createHash('sha256').update(data).digest('hex')], data)).toBe('');
  const get = async (...range) => (await client.run(['get', 'sub/žluť a', ...range])).stdout;
  expect([
    (await get()).equals(data),
    (await get('2000000')).equals(data.subarray(2e6)),
    await get('7', '3'),
    await get('5000000'),
  ]).toEqual([true, true, data.subarray(7, 10), Buffer.alloc(0)]);
  expect(await call(['get', 'old', '4'])).toContain('past its end');
  expect(await call(['get', 'old', '1e1'])).toContain('must be a number');
});

test('list, stat, mkdir, copy, move and remove', async () => {
  for (const argv of [
    ['mkdir', 'a/b'],
    ['mkdir', 'a'],
    ['copy', 'old', 'a/b'],
    ['move', 'a/b/old', 'a/new'],
    ['remove', 'a/b'],
    ['move', 'sub', 'a'],
    ['remove', 'old'],
  ]) {
    expect(await call(argv)).toBe('');
  }
  expect([tree(), daemon.read('root/a/new')]).toEqual([['a', 'a/new', 'a/sub', 'a/sub/inner'], 'old']);
  daemon.write('root/a/odd\n\x1b', '');
  expect(await call(['list', 'a'])).toMatch(
    /^file +0644 +3 \S+Z new\nfile +0644 +0 \S+ "odd\\n\\u001b"\nfolder +0755 .* sub\n$/,
  );
  expect(await call(['stat', 'a/new'])).toMatch(
    /^type: file\nsize: 3\nmode: 0644\nuid: \d+\ngid: \d+\nmodified: \S+Z\n$/,
  );
});

test.each([
  [['get', 'none'], 'get: none: no such file or directory'],
  [['get', 'sub'], 'it is a folder'],
  [['get', 'old/x'], 'not a directory'],
  [['get', ''], 'the path is empty'],
  [['put', 'sub'], 'it is a folder'],
  [['put', 'new/'], 'it is a folder'],
  [['put', 'none/x'], 'no such file'],
  [['put', 'old', 'abc'], '64 hexadecimal digits'],
  [['put', 'old', '0'.repeat(64)], 'so nothing was changed'],
  [['small-put', 'old'], 'limit of 10 bytes'],
  [['small-copy', 'old', 'new'], 'limit of 2 bytes'],
  [['copy', 'sub/inner', 'old'], 'exists already'],
  [['move', 'sub/inner', 'old'], 'exists already'],
  [['move', 'old', 'new/'], 'no such folder'],
  [['move', '.', 'sub'], 'root folder'],
  [['mkdir', 'old'], 'a file has that name'],
  [['remove', 'sub'], 'not empty'],
  [['remove', '.'], 'root folder'],
])('%j fails with its cause, and changes nothing', async (argv, cause) => {
  expect(await call(argv, 'eleven byte')).toMatch(new RegExp(`^1 .*${cause}.*\n$`));
  expect([tree(), daemon.read('root/old')]).toEqual([UNTOUCHED, 'old']);
});

describe('confinement', () => {
  test('no class leaves its root, by any kind of path', async () => {
    symlinkSync('../root-beside', root('relative'));
    symlinkSync(daemon.path('root-beside'), root('absolute'));
    const ways = [
      '../root-beside',
      'sub/../../root-beside',
      daemon.path('root-beside'),
      root('../root-beside'),
      'relative',
      'absolute',
    ];
    for (const way of ways) {
      const [secret, fresh] = [`${way}/secret`, `${way}/new`];
      const attempts = [
        ['get', secret],
        ['put', secret],
        ['list', way],
        ['stat', secret],
        ['mkdir', fresh],
        ['remove', secret],
        ['move', secret, 'new'],
        ['move', 'old', fresh],
        ['copy', secret, 'new'],
        ['copy', 'old', fresh],
      ];
      for (const result of await Promise.all(attempts.map((argv) => call(argv))))
        expect(result).toMatch(/^1 .* outside /);
    }
    expect([tree(daemon.path('root-beside')), daemon.read('root-beside/secret')]).toEqual([['secret'], 'secret']);
  });

  test('paths and links that stay inside work', async () => {
    symlinkSync('../old', root('sub/relative'));
    symlinkSync(root('old'), root('sub/absolute'));
    symlinkSync('loop', root('loop'));
    for (const path of [root('old'), 'sub/../old', 'sub/relative', 'sub/absolute'])
      expect(await call(['get', path])).toBe('old');
    expect([await call(['put', 'sub/relative'], 'new'), await call(['remove', 'sub/absolute'])]).toEqual(['', '']);
    expect([daemon.read('root/old'), lstatSync(root('sub/relative')).isSymbolicLink()]).toEqual(['new', true]);
    expect(await call(['get', 'loop'])).toContain('too many links');
  });

  test('a link that is swapped in and out all the time never leads outside', async () => {
    daemon.write('root/sub/secret', 'harmless');
    symlinkSync('../root-beside', root('link'));
    const swap =
      "const { renameSync: move } = require('fs'); console.log('go'); for (const end = Date.now() + 60000; Date.now() < end; ) for (const name of ['sub', 'link']) { move(name, 'now'); move('now', name); }";
    await start([process.execPath, '-e', swap], { cwd: root() }).until(/go/);
    const outcomes = new Set();
    for (let round = 0; round < 3000 || outcomes.size < 2; round++) {
      const { stdout, stderr } = await runCommand(Get, { args: ['now/secret'], options: { root: root() } });
      if (stdout.length > 0 || stderr.includes('outside')) outcomes.add(String(stdout));
      if (round % 20 === 0) await runCommand(Put, { args: ['now/planted'], options: { root: root() } });
    }
    expect([[...outcomes].sort(), tree(daemon.path('root-beside'))]).toEqual([['', 'harmless'], ['secret']]);
  });

  for (const [what, it, command] of [
    ['a FIFO', test, ['mkfifo', 'odd']],
    ['a device', needs('root'), ['mknod', 'odd', 'c', '1', '5']],
  ]) {
    it(`${what} is refused`, async () => {
      execFileSync(command[0], command.slice(1), { cwd: root() });
      for (const argv of [
        ['get', 'odd'],
        ['put', 'odd'],
        ['stat', 'odd'],
        ['remove', 'odd'],
        ['copy', 'odd', 'new'],
        ['move', 'odd', 'new'],
      ]) {
        expect(await call(argv)).toContain('not a regular file');
      }
    });
  }
});

describe('put', () => {
  /** The process of `site` that has taken in the first bytes of an upload. */
  async function uploader(site) {
    const writes = (pid) =>
      readdirSync(`/proc/${pid}/fd`).some(
        (fd) =>
          readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith(site.path('root/')) &&
          statSync(`/proc/${pid}/fd/${fd}`).size === 4,
      );
    const find = () => childrenOf(site.pid).find((pid) => statusField(pid, 'Name') === 'arcxd-runner' && writes(pid));
    let found;
    await expect.poll(() => (found = find())).toBeDefined();
    return found;
  }

  test.each(['client', 'class'])('a killed %s leaves the old file whole, and no litter', async (victim) => {
    const upload = daemon.spawn(['put', 'old']);
    upload.child.stdin.write('half');
    const pid = await uploader(daemon);
    const ends = daemon.audit('end').length;
    process.kill(victim === 'client' ? upload.child.pid : pid, 'SIGKILL');
    await expect.poll(() => daemon.audit('end').length).toBe(ends + 1);
    expect([tree(), daemon.read('root/old'), daemon.audit('end').at(-1).status > 0]).toEqual([UNTOUCHED, 'old', true]);
  });

  test('a folder that is swapped for a link during the upload does not divert it', async () => {
    const job = client.spawn(['put', 'sub/secret']);
    job.stdin.write('half');
    await uploader(daemon);
    execFileSync('sh', ['-c', 'mv sub moved; ln -s ../root-beside sub'], { cwd: root() });
    job.stdin.end();
    await job.exit;
    expect([daemon.read('root/moved/secret'), daemon.read('root-beside/secret')]).toEqual(['half', 'secret']);
  });

  needs('root', 'unshare')('a full disk leaves the old file whole, and no litter', async () => {
    const site = makeSite(rule('Put') + rule('Get') + rule('List'));
    mkdirSync(site.path('root'));
    const mount = 'mount -t tmpfs -o size=1m,mode=755 none "$0" && printf old >"$0/old" && exec "$@"';
    const own = await serve(site, { prefix: ['unshare', '--mount', 'sh', '-c', mount, site.path('root')] });
    expect(await own.script('head -c 5M /dev/zero | arcx $H put old')).toMatchObject({
      status: 1,
      stderr: 'put: old: no space left on device\n',
    });
    expect((await own.script('arcx $H get old; arcx $H list | wc -l')).stdout).toBe('old1\n');
  });

  needs('root', 'bindfs')('is as whole and tidy on a file system that has no nameless files', async () => {
    const site = makeSite(rule('Put', 'max_size = 10'), { 'backing/old': 'old' });
    mkdirSync(site.path('root'));
    execFileSync('bindfs', [site.path('backing'), site.path('root')]);
    later(() => execFileSync('umount', ['-l', site.path('root')]));
    const own = await (await serve(site)).client();
    const state = () => [site.read('root/old'), ...readdirSync(site.path('root')).sort()];
    const job = own.spawn(['put', 'old']);
    job.stdin.write('new');
    await expect.poll(state).toEqual(['old', expect.stringMatching(/^\.arcx-/), 'old']);
    job.stdin.end();
    expect([(await job.exit).exitCode, state()]).toEqual([0, ['new', 'old']]);
    expect([(await own.run(['put', 'old'], { input: 'far too long' })).exitCode, state()]).toEqual([1, ['new', 'old']]);

    const cut = own.spawn(['put', 'old']);
    cut.exit.catch(() => undefined);
    cut.stdin.write('half');
    await expect.poll(state).toHaveLength(3);
    await own.quit();
    await expect.poll(state).toEqual(['new', 'old']);
  });

  needs('strace')('flushes the file before the rename, and the folder after it', async () => {
    const site = makeSite(rule('Put'), { 'root/old': 'old' });
    const own = await serve(site, {
      prefix: ['strace', '-D', '-f', '-y', '--seccomp-bpf', '-o', site.path('trace'), '-e', 'trace=fsync,/^rename'],
    });
    await own.call(['put', 'old'], { input: 'new' });
    // The monitor flushes files of its own at any time.
    await expect
      .poll(() => site.read('trace').match(/fsync(?=\(\d+<\S*\/root\b)|rename(?=.*\.arcx-)/g))
      .toEqual(['fsync', 'rename', 'fsync']);
  });

  needs('root')('keeps the mode and the owner, but no set-id bit', async () => {
    chownSync(root('old'), 1, 2);
    chmodSync(root('old'), 0o6750);
    await call(['put', 'old'], 'new');
    await call(['put', 'new'], 'new');
    expect(statSync(root('old'))).toMatchObject({ uid: 1, gid: 2, mode: 0o100750, size: 3 });
    expect(statSync(root('new')).mode).toBe(0o100644);
  });

  needs('root')('as another user, writes its own files, and takes over nobody else’s', async () => {
    chmodSync(root(), 0o777);
    expect([
      await call(['user-put', 'mine'], 'a'),
      await call(['user-put', 'mine'], 'b'),
      daemon.read('root/mine'),
    ]).toEqual(['', '', 'b']);
    expect(await call(['user-put', 'old'], 'new')).toContain('permission denied');
    chmodSync(root('old'), 0o666);
    expect(await call(['user-put', 'old'], 'new')).toContain('could not keep the owner');
    expect([daemon.read('root/old'), existsSync(root('mine'))]).toEqual(['old', true]);
  });
});
