import { mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { EXECUTORS, installWith, NATIVE, SHELL_CLASS, shellRules } from '../../support/executors.js';
import { needs } from '../../support/needs.js';
import { failure } from '../../support/processes.js';
import { makeSite, serve } from '../../support/site.js';

const root = process.getuid() === 0;
const foreign = readFileSync('/bin/true');
// Its machine becomes the AT&T WE 32100.
foreign.writeUInt16LE(1, 18);

/** Each file, and why it cannot be started. */
const BROKEN = {
  empty: ['', 'the file is empty'],
  zeros: [Buffer.alloc(4096), 'it is neither a script nor a program for this machine'],
  foreign: [foreign, 'it is neither a script nor a program for this machine'],
  orphan: ['#!/no/such/shell\necho ran\n', 'the interpreter that it names does not exist'],
  crlf: ['#!/bin/sh\r\necho ran\r\n', 'the interpreter that it names does not exist'],
  blank: ['#!\necho ran\n', 'its #! line names no program that can be run'],
  folder: ['#!/etc\necho ran\n', 'permission denied'],
};
const WORKING = { plain: 'echo "ran $1"; exit 3\n\0', 'a=b': '#!/bin/sh\necho "ran $1"; exit 3\n' };
const USERS = root ? { own: '', other: 'user = nobody' } : { own: '' };

function makeBrokenSite() {
  const rules = Object.entries(USERS).flatMap(([user, extra]) => [
    ...Object.keys({ ...BROKEN, ...WORKING, private: '' }).map(
      (name) => `[command ${user} ${name}]\nrun = $DIR/${name} {word}\nargs = [word]\nallow = *\n${extra}\n`,
    ),
    shellRules(`${user}-gone`, `cwd = $DIR/gone\n${extra}`),
    shellRules(`${user}-shut`, `cwd = $DIR/shut\nrecord = yes\ntty = yes\n${extra}`),
    `[command ${user} many]\nrun = /bin/true {words}\nargs = words...\nallow = *\n${extra}\n`,
  ]);
  const site = makeSite(`${rules.join('')}[limits]\nrequest_size = 8M`, { 'sh.mjs': SHELL_CLASS });
  for (const [name, [text]] of Object.entries(BROKEN)) site.write(name, text, 0o755);
  for (const [name, text] of Object.entries(WORKING)) site.write(name, text, 0o755);
  site.write('private', '#!/bin/sh\n', 0o700);
  for (const name of ['gone', 'shut']) mkdirSync(site.path(name), 0o700);
  return site;
}

describe.each(EXECUTORS)('through the %s executor,', (executor) => {
  let daemon;

  beforeAll(async () => {
    daemon = await serve(makeBrokenSite(), installWith(executor));
    rmdirSync(daemon.path('gone'));
  });

  async function expectFailure(words, cause, flags = []) {
    const name = words.slice(0, 2).join(' ');
    const stderr = `arcx: refused: the server cannot start "${name}": ${cause}\n`;
    expect(await daemon.call(words, { flags })).toEqual({ status: 126, stdout: '', stderr });
    expect(daemon.audit().slice(-2)).toMatchObject([
      { event: 'start', command: name },
      { event: 'end', command: name, status: 126, reason: 'launch_failed', detail: cause },
    ]);
    await expect.poll(daemon.logText).toContain(JSON.stringify(`cannot start "${name}": ${cause}`));
  }

  describe.each(Object.keys(USERS))('as the %s user,', (user) => {
    test.each(Object.keys(BROKEN))('the program "%s" fails to launch', (name) =>
      expectFailure([user, name], `cannot run ${daemon.path(name)}: ${BROKEN[name][1]}`),
    );

    test.each(Object.keys(WORKING))('the script "%s" runs', async (name) => {
      expect(await daemon.call([user, name, 'a b'])).toEqual({ status: 3, stdout: 'ran a b\n', stderr: '' });
      expect(daemon.audit('end').at(-1)).toMatchObject({ status: 3, reason: 'exit' });
    });

    test.each(['program', 'class'])('a %s whose folder has gone fails to launch', (kind) =>
      expectFailure(
        [kind, `${user}-gone`, 'echo ran'],
        `cannot run in ${daemon.path('gone')}: no such file or directory`,
      ),
    );

    test('more arguments than the kernel takes are refused', async () => {
      const words = Array(70).fill('x'.repeat(100_000));
      await expect((await daemon.client()).run([user, 'many', ...words])).rejects.toThrow(
        /cannot run \/bin\/true: argument list too long/,
      );
    });
  });

  needs('root')('a program that its user may not run fails to launch', () =>
    expectFailure(['other', 'private'], `cannot run ${daemon.path('private')}: permission denied`),
  );

  needs('root').each(['program', 'class'])(
    'a %s gets no folder that is shut to it, and leaves no recording',
    async (kind) => {
      for (const flags of [[], ['--tty']])
        await expectFailure(
          [kind, 'other-shut', 'echo ran'],
          `cannot run in ${daemon.path('shut')}: permission denied`,
          flags,
        );
      expect(readdirSync(daemon.path('recordings'))).toEqual([]);
    },
  );

  needs('root', 'unshare')('no rule needs env or setpriv', async () => {
    const hide = 'for p in env setpriv; do mount --bind /bin/false /usr/bin/$p; done; exec "$@"';
    const prefix = ['unshare', '--mount', 'sh', '-c', hide, 'sh'];
    const own = await serve(makeBrokenSite(), { ...installWith(executor), prefix });
    expect(await own.call(['other', 'a=b', 'x'])).toMatchObject({ status: 3, stdout: 'ran x\n' });
  });
});

test('check warns of an empty program, and of a script whose #! is missing or wrong', async () => {
  const { status, stderr } = await makeBrokenSite().tool('check');
  const warned = (pattern) => new Set(Array.from(stderr.matchAll(pattern), ([, name]) => name));
  expect(status).toBe(0);
  expect(warned(/(\w+) is empty, so it cannot be started/g)).toEqual(new Set(['empty']));
  expect(warned(/(\w+) does not start with "#!", so \/bin\/sh runs it/g)).toEqual(new Set(['plain']));
  expect(warned(/(\w+) has a carriage return/g)).toEqual(new Set(['crlf']));
  expect(warned(/(\w+) names the interpreter "\/no\/such\/shell"/g)).toEqual(new Set(['orphan']));
});

test('an executor that does not run here gives way to the one in Node', async () => {
  const { top, program } = installWith('native');
  const site = makeBrokenSite();
  writeFileSync(join(top, NATIVE), foreign, { mode: 0o755 });
  const daemon = await serve(site, { program });
  expect(await daemon.call(['own', 'plain'])).toMatchObject({ status: 3 });
  expect(daemon.logged(/^commands start slowly/)).toHaveLength(1);
});

needs('root', 'strace').each(EXECUTORS.filter((each) => each !== 'sanitized'))(
  'a launch that hangs in the %s executor holds up nobody, and ends at its timeout',
  async (executor) => {
    const site = makeSite(
      '[command slow]\nrun = /bin/echo\ntimeout = 2s\nallow = *\n[command quick]\nrun = /bin/true\nallow = *',
    );
    const stop = ['-P', '/bin/echo', '-e', 'trace=execve', '-e', 'inject=execve:error=EINTR:signal=STOP'];
    const daemon = await serve(site, {
      ...installWith(executor),
      prefix: ['strace', '-D', '-f', '-o', '/dev/null', ...stop],
    });
    const slow = daemon.call(['slow']);
    await expect.poll(() => daemon.audit('start')).toHaveLength(1);
    expect(await daemon.call(['quick'])).toMatchObject({ status: 0 });
    expect(await slow).toEqual(failure(/timeout/, 124));
  },
);
