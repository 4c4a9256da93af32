import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { EXECUTORS, injecting, installWith, printedBy, SHELL_CLASS, shellRules } from '../../support/executors.js';
import { needs } from '../../support/needs.js';
import { ARCXD, failure, run } from '../../support/processes.js';
import { makeSite, serve } from '../../support/site.js';

const NOBODY = 65534;
const root = process.getuid() === 0;
const WRITABLE = 'writable = ../in, ../also, ../note\ncwd = $DIR\ntty = yes';
const THREADS_CLASS = `import { writeFile } from 'node:fs/promises';
import { Worker } from 'node:worker_threads';
import { once } from 'node:events';
import { Command } from 'arcx';
export default class extends Command { async execute([path]) {
  const tries = [writeFile(path, 'x'), once(new Worker(\`require('fs').writeFileSync('\${path}', 'x')\`, { eval: true }), 'exit')];
  console.log((await Promise.allSettled(tries)).map(({ status }) => status).join());
} }`;

/** Each is a way to change something in out/, or to get at what is there by another name. */
const WAYS_TO_WRITE = [
  'echo x >out/new',
  'echo x >>out/file',
  'perl -e "truncate q(out/file), 0 or die"',
  'rm -f out/file',
  'mkdir out/folder',
  'rmdir out/empty',
  'mkfifo out/fifo',
  'ln -s file out/link',
  'mv out/file in/taken',
  'ln out/file in/alias',
  'ln -sf ../out/file in/link && echo x >in/link',
  'setsid -w sh -c "echo x >out/new"',
  'echo x >/proc/$monitor/root$PWD/out/file',
  'echo 1 >/proc/self/oom_score_adj',
  'echo x >/dev/zero',
  'unshare -rm sh -c "mount -o remount,rw,bind / ; echo x >out/new"',
];
/** Landlock alone stops none of the first five. */
const WAYS_OF_ROOT = [
  'chmod u+s out/file',
  'chown 1 out/file',
  'touch -c -d 2001-01-01 out/file',
  'chattr +d out/file',
  'chmod 666 /dev/null',
  'mknod in/disk b 7 0',
  'mount -t tmpfs none in',
  'mount -o remount,rw,bind /',
  'umount in',
  'nsenter -t $monitor -m true',
  'chroot / true',
];

function makeConfinedSite(owner = 0) {
  const rules = [
    shellRules('root', WRITABLE),
    shellRules('other', `${WRITABLE}\nuser = nobody`),
    shellRules('free', 'cwd = $DIR'),
    `[command threads]\nclass = ../threads.mjs\nallow = *\n${WRITABLE}\n`,
  ];
  const site = makeSite(rules.join(''), {
    'sh.mjs': SHELL_CLASS,
    'threads.mjs': THREADS_CLASS,
    'out/file': 'old',
    note: '',
  });
  for (const name of ['in', 'also', 'out/empty']) mkdirSync(site.path(name));
  for (const name of ['in', 'also', 'note', 'out', 'out/file', 'out/empty']) chownSync(site.path(name), owner, owner);
  return site;
}

function stateOf(site) {
  const listing = execFileSync('find', [site.path('out'), '-printf', '%p %M %U %s %T@ %C@ %n\n'], { encoding: 'utf8' });
  return [listing, site.read('out/file')];
}

/** Those of `ways` that succeed. */
async function succeeding(daemon, kind, name, ways) {
  const code = ways.map((way, index) => `(${way}) 2>/dev/null && echo ${index}`).join('\n');
  const printed = await printedBy(await daemon.client(), kind, name, `monitor=${daemon.pid}\n${code}\necho end`);
  expect(printed).toMatch(/^(?:\d+\n)*end\n$/);
  return (printed.match(/\d+/g) ?? []).map((index) => ways[index]);
}

const NO_MOUNTS = ['setpriv', '--bounding-set=-sys_admin'];

describe.runIf(root || process.env.CI).each(EXECUTORS)('through the %s executor,', (executor) => {
  let installation;
  let daemon;
  let client;

  beforeAll(async () => {
    installation = installWith(executor);
    daemon = await serve(makeConfinedSite(NOBODY), installation);
    client = await daemon.client();
  });

  describe.each(['program', 'class'])('a %s', (kind) => {
    test.each(['root', 'other'])('as %s user can change its own paths, and use its stdio', async (name) => {
      const ways = [
        'mkdir -p in/a/b && echo x >in/a/b/f && mv in/a/b/f in/f && ln in/f in/a/g && chmod 600 in/f && : >in/f',
        'mv in/f also/f && rm -r in/a also/f',
        'echo x >note && touch note',
        'echo x >/dev/null && cat /dev/stdin >/dev/stdout && cat out/file >/dev/null',
      ];
      expect(await succeeding(daemon, kind, name, ways)).toEqual(ways);
      const code = 'echo a >/dev/tty; echo b >/dev/stdout; echo c >$(tty); stty size </dev/tty';
      const tty = { columns: 90, rows: 30 };
      expect(await printedBy(client, kind, name, code, { tty })).toBe('a\r\nb\r\nc\r\n30 90\r\n');
    });

    test.each(['root', 'other'])('as %s user can change nothing else', async (name) => {
      const before = stateOf(daemon);
      expect(await succeeding(daemon, kind, name, [...WAYS_TO_WRITE, ...WAYS_OF_ROOT])).toEqual([]);
      expect(stateOf(daemon)).toEqual(before);
    });

    test('as root keeps nine capabilities, and can gain none', async () => {
      const status = await printedBy(client, kind, 'root', 'cat /proc/self/status');
      expect(status.match(/(?<=^Cap(?:Prm|Eff|Bnd):\t).*/gm)).toEqual(Array(3).fill('00000000200004fb'));
      expect(status).toMatch(/NoNewPrivs:\t1/);
    });
  });

  test('no thread of a class can write elsewhere', async () => {
    expect(String((await client.run(['threads', 'out/file'])).stdout)).toBe('rejected,rejected\n');
    expect(String((await client.run(['threads', 'in/file'])).stdout)).toBe('fulfilled,fulfilled\n');
  });

  test('a host whose mounts are shared, as under systemd, sees none of its mounts', async () => {
    const prefix = ['unshare', '--mount', 'sh', '-c', 'mount --make-rshared / && exec "$@"', 'sh'];
    const own = await serve(makeConfinedSite(), { ...installation, prefix });
    const job = (await own.client()).spawn(['program', 'root', 'echo in; cat']);
    await new Promise((resolve) => job.stdout.once('data', resolve));
    expect(readFileSync(`/proc/${own.pid}/mountinfo`, 'utf8')).not.toContain(own.dir);
    job.stdin.end();
    await job.exit;
  });

  test('a path that is missing, or has become a link, refuses the rule', async () => {
    const own = await serve(makeConfinedSite(), installation);
    renameSync(own.path('also'), own.path('away'));
    for (const kind of ['program', 'class'])
      expect(await own.call([kind, 'root', 'echo ran'])).toEqual(
        failure(/cannot make .*also writable: no such file/, 126),
      );
    symlinkSync('out', own.path('also'));
    expect(await own.call(['program', 'root', 'echo ran'])).toEqual(failure(/leads through a symbolic link/, 126));
  });

  test('without mounts, a rule for root is refused, and Landlock alone holds another user', async () => {
    const own = await serve(makeConfinedSite(NOBODY), { ...installation, prefix: NO_MOUNTS });
    const before = stateOf(own);
    for (const kind of ['program', 'class']) {
      expect(await own.call([kind, 'root', 'echo ran'])).toEqual(failure(/needs a mount namespace here/, 126));
      expect(await succeeding(own, kind, 'other', [...WAYS_TO_WRITE, 'echo x >in/a'])).toEqual(['echo x >in/a']);
    }
    expect(stateOf(own)).toEqual(before);
  });

  needs('strace')('without Landlock the rule is refused, and others run', async () => {
    const prefix = injecting('landlock_create_ruleset', 'error=EOPNOTSUPP');
    const own = await serve(makeConfinedSite(), { ...installation, prefix });
    for (const kind of ['program', 'class']) {
      expect(await own.call([kind, 'root', 'touch in/ran'])).toEqual(failure(/"writable" needs Landlock/, 126));
      expect(await own.call([kind, 'free', 'true'])).toMatchObject({ status: 0 });
    }
    expect(existsSync(own.path('in/ran'))).toBe(false);
  });

  needs('strace')('a Landlock that does not govern truncation will do with mounts, and only with them', async () => {
    const old = injecting('landlock_create_ruleset', 'retval=2:when=1');
    const own = await serve(makeConfinedSite(NOBODY), { ...installation, prefix: old });
    expect(await succeeding(own, 'program', 'other', [...WAYS_TO_WRITE, ': >in/a'])).toEqual([': >in/a']);
    const bare = await serve(makeConfinedSite(NOBODY), { ...installation, prefix: [...NO_MOUNTS, ...old] });
    expect(await bare.call(['program', 'other', 'true'])).toEqual(failure(/needs a mount namespace here/, 126));
  });
});

needs('root', 'chattr')('without the key, root can take each of those ways', async () => {
  const daemon = await serve(makeConfinedSite(), { prefix: ['unshare', '--mount'] });
  const reset = 'rm -rf in/* out; mkdir -p out/empty; echo old >out/file';
  const ways = [...WAYS_TO_WRITE, ...WAYS_OF_ROOT].map((way) => `${reset}; ${way}`);
  expect(await succeeding(daemon, 'program', 'free', ways)).toEqual(ways);
});

needs('root')(
  'explain shows what a confined command may do, and check warns of a rule that would be refused',
  async () => {
    const site = makeConfinedSite();
    const explain = async () => (await site.tool('explain', ['alice', 'class', 'root'])).stdout;
    const paths = ['in', 'also', 'note'].map(site.path).join(', ');
    expect(await explain()).toMatch(
      new RegExp(
        `^writable: +only ${paths}, /dev/null and its own stdio\nenforced by: +Landlock, and read-only mounts\ncapabilities: +only chown,`,
        'm',
      ),
    );
    const bare = await run([...NO_MOUNTS, ARCXD, 'explain', '-c', site.config, 'alice', 'class', 'other']);
    expect(bare.stdout).toMatch(/^enforced by: +Landlock alone/m);
    expect((await site.tool('check')).stderr).not.toContain('would be refused');
    renameSync(site.path('also'), site.path('away'));
    expect(await explain()).toMatch(/refused[^]*cannot make .*also writable/);
    expect((await site.tool('check')).stderr).toMatch(/"class root" would be refused: cannot make .*also writable/);
  },
);

test('check warns of a rule that can rewrite itself', async () => {
  const site = makeSite('[command x]\nrun = /bin/true\nallow = *\nwritable = $DIR');
  expect((await site.tool('check')).stderr).toContain('holds this config, so the command can rewrite its own rule');
});

test.each([
  ['Put', 'drop', 'other', true],
  ['Remove', 'drop', 'drop-not', true],
  ['Put', 'drop', 'drop', false],
  ['Put', 'drop', 'drop/in', false],
  ['Put', 'drop/in', 'drop', false],
  ['Put', 'link', 'drop', false],
  ['Get', 'drop', 'other', false],
])('check of %s with root %s and writable %s warns: %s', async (name, folder, writable, warns) => {
  const site = makeSite(
    `[command x]\nclass = Arc::Command::${name}\nallow = *\nroot = $DIR/${folder}\nwritable = $DIR/${writable}`,
  );
  for (const each of ['drop/in', 'drop-not', 'other']) mkdirSync(site.path(each), { recursive: true });
  symlinkSync('drop', site.path('link'));
  const { status, stderr } = await site.tool('check');
  expect([status, stderr.includes('can change nothing in its root')]).toEqual([0, warns]);
  expect((await site.tool('explain', ['alice', 'x', 'file'])).stdout).toMatch(new RegExp(`^root: +.*/${folder}$`, 'm'));
});
