import { readFileSync, statSync } from 'node:fs';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import { withOwnEtc } from '../../support/etc.js';
import { EXECUTORS, installWith, printedBy, SHELL_CLASS, shellRules } from '../../support/executors.js';
import { needs } from '../../support/needs.js';
import { failure } from '../../support/processes.js';
import { makeSite, serve, shellRule } from '../../support/site.js';

const root = process.getuid() === 0;
const ALL = 'limit.nofile = 2000\nlimit.memory = 800M\nlimit.cpu = 1m\nlimit.fsize = 1K\nlimit.core = 0\nnice = 7';
const RULES = [
  shellRules('all', ALL),
  shellRule('brief', 'limit.cpu = 1s'),
  shellRule('small', 'limit.memory = 8M\nlimit.nofile = 16'),
  '[command empty]\nrun = $DIR/empty\nlimit.memory = 1M\nlimit.nofile = 16\nlimit.fsize = 0\nallow = *\n',
  shellRules('tight', 'limit.memory = 256M'),
  shellRules('greedy', 'limit.nofile = 1073741824'),
  ...(root
    ? [shellRules('other', `${ALL.replace('7', '-5')}\nlimit.nproc = 4000\nuser = ${inject('unix').user}`)]
    : []),
].join('');

function makeLimitedSite() {
  const site = makeSite(RULES, { 'sh.mjs': SHELL_CLASS });
  site.write('empty', '', 0o755);
  return site;
}

function limitsIn(text) {
  const rows = text.matchAll(/^Max (cpu time|file size|data size|core file size|open files|processes) +(\w+) +(\w+)/gm);
  return Object.fromEntries(Array.from(rows, ([, name, ...both]) => [name, both.join()]));
}

describe.each(EXECUTORS)('through the %s executor,', (executor) => {
  let daemon;
  let client;

  beforeAll(async () => {
    daemon = await serve(makeLimitedSite(), installWith(executor));
    client = await daemon.client();
  });

  describe.each(['program', 'class'])('a %s', (kind) => {
    const sh = (...args) => printedBy(client, kind, ...args);
    const expected = {
      'cpu time': '60,61',
      'file size': '1024,1024',
      'data size': '838860800,838860800',
      'core file size': '0,0',
      'open files': '2000,2000',
    };

    test('and its children have the limits and the nice value of its rule', async () => {
      expect(limitsIn(await sh('all', 'cat /proc/self/limits'))).toMatchObject(expected);
      expect(await sh('all', 'nice')).toBe('7\n');
    });

    needs('root')('as another user has those that only root could give', async () => {
      expect(limitsIn(await sh('other', 'cat /proc/self/limits'))).toEqual({ ...expected, processes: '4000,4000' });
      expect(await sh('other', 'nice')).toBe('-5\n');
    });

    test('is held to them', async () => {
      await sh('all', `head -c 5000 /dev/zero >${daemon.path(kind)}`);
      expect(statSync(daemon.path(kind)).size).toBe(1024);
      expect(await sh('all', 'dd if=/dev/zero of=/dev/null bs=900M count=1')).toMatch(/memory exhausted/);
      expect(await sh('all', 'dd if=/dev/zero of=/dev/null bs=100M count=1 status=none')).toBe('');
    });

    test('does not run with a limit that cannot be set', async () => {
      expect(await daemon.call([kind, 'greedy', 'echo ran'])).toEqual(
        failure(/cannot set limit.nofile.*not permitted/, 126),
      );
    });
  });

  test('a class runs under the least limit on memory, or is told what this Node needs', async () => {
    const { status, stdout, stderr } = await daemon.call(['class', 'tight', 'echo ran']);
    expect(`${status} ${stdout}${stderr}`).toMatch(
      /^0 ran\n$|^126 .*needs a limit.memory of 768M or more on Node v\S+\n$/,
    );
  });

  test('a program that uses up its processor time gets SIGXCPU', async () => {
    expect(await client.run(['brief', 'while :; do :; done'])).toMatchObject({ exitCode: 152 });
  });

  test('under the lowest limits a program starts, or fails to launch, as under none', async () => {
    for (let round = 0; round < 10; round++) {
      expect(String((await client.run(['small', 'ulimit -d'])).stdout)).toBe('8192\n');
      await expect(client.run(['empty'])).rejects.toThrow(/the file is empty/);
    }
  });

  needs('root', 'unshare')('limit.nproc stops a fork, and then a launch', async () => {
    // A user whom only this daemon knows, since the kernel counts that user's processes on the whole host.
    const passwd = `${readFileSync('/etc/passwd', 'utf8')}alone:x:${5_000_000 + daemon.pid}:65534::/:/bin/sh\n`;
    const site = makeSite(
      shellRule('alone', 'limit.nproc = 1\nuser = alone') + shellRules('few', 'limit.nproc = 17\nuser = alone'),
      { 'etc/passwd': passwd, 'sh.mjs': SHELL_CLASS },
    );
    const own = await serve(site, { ...installWith(executor), prefix: withOwnEtc(site) });
    expect(await own.call(['alone', '/bin/true; /bin/true'])).toEqual(failure(/fork/i, 2));
    for (let count = 0; count < 2; count++) await own.spawn(['alone', 'echo in; exec cat']).until(/in/);
    expect(await own.call(['alone', 'true'])).toEqual(failure(/its user has reached the limit on processes/, 126));
    // A runner has about a dozen threads.
    await own.spawn(['class', 'few', 'echo in; exec cat']).until(/in/);
    expect(await own.call(['class', 'few', 'true'])).toEqual(
      failure(/its user has reached the limit on processes/, 126),
    );
  });

  needs('root')('a nice value that the daemon may not give refuses the rule', async () => {
    const prefix = ['setpriv', '--bounding-set=-sys_nice'];
    const own = await serve(makeLimitedSite(), { ...installWith(executor), prefix });
    for (const kind of ['program', 'class'])
      expect(await own.call([kind, 'other', 'echo ran'])).toEqual(
        failure(/cannot set nice to -5: permission denied/, 126),
      );
  });
});

test('explain shows the limits, and check and explain both know of one that cannot be set', async () => {
  const site = makeLimitedSite();
  const { stdout } = await site.tool('explain', ['alice', 'program', 'all', 'x']);
  expect(stdout).toMatch(/^nice: +7\nlimits: +nofile 2000, memory 800M, cpu 1m, fsize 1K, core 0\n/m);
  expect(await site.tool('explain', ['alice', 'class', 'greedy'])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/refused[^]*cannot set limit.nofile/),
  });
  expect(
    (await site.tool('check')).stderr.match(/(?<=warning: ).*(?= would be refused: cannot set limit.nofile)/g),
  ).toEqual(['"program greedy"', '"class greedy"']);
});

for (const [it, lines, message] of [
  [needs('root'), 'run = /bin/true\nlimit.nproc = 50', 'limit.nproc: Linux does not hold root to it; set "user"'],
  [needs('root'), 'run = /bin/true\nlimit.nproc = 50\nuser = 0', 'limit.nproc: Linux does not hold root to it'],
  [test, 'run = /bin/true\nlimit.nofiles = 50', 'the nearest valid one is "limit.nofile"'],
  [test, 'run = /bin/true\nlimit.memory = 512', 'limit.memory: expected 1048576 to'],
  [test, 'run = /bin/true\nlimit.cpu = 500ms', 'expected whole seconds'],
  [test, 'run = /bin/true\nlimit.core = unlimited', 'is not a size'],
  [test, 'run = /bin/true\nnice = 20', 'from -20 to 19'],
  [test, 'run = /bin/true\nwritable = /', 'would leave nothing protected'],
  [test, 'run = /bin/true\nwritable = /tmp /run', 'part the paths with commas'],
  [test, 'run = /bin/true\nwritable =', 'the list is empty'],
  [test, 'class = Arc::Command::Test\nlimit.memory = 64M', 'a class runs in Node, which needs at least 256M'],
  [test, 'run = /bin/true\nreuse = yes', 'a program cannot be reused'],
  [test, 'class = Arc::Command::Test\nreuse = yes', 'Arc::Command::Test cannot be reused'],
  [test, 'class = Arc::Command::Help\nreuse = yes\nlimit.cpu = 5', 'limit.cpu would count all requests together'],
]) {
  it(`${JSON.stringify(lines)} is an error`, async () => {
    const { status, stderr } = await makeSite(`[command x]\nallow = *\n${lines}`).tool('check');
    expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
  });
}
