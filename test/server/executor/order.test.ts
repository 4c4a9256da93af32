import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { failureIn, formatOrder } from '../../../src/server/ipc/order.js';
import { tempFolder } from '../../support/cleanup.js';
import { BUILD_ID, EXECUTORS, installWith, NATIVE } from '../../support/executors.js';
import { needs, programPath } from '../../support/needs.js';
import { ROOT } from '../../support/processes.js';

const require = createRequire(import.meta.url);
require('koffi');
const KOFFI = Object.keys(require.cache).find((path) => path.endsWith('/koffi.node'));
const OTHER = process.arch === 'x64' ? ['arm64', 'aarch64'] : ['x64', 'x86_64'];
const folder = tempFolder();
const ECHO = { argv: ['/bin/echo', 'ran'], env: [] };
const text = fc.string({ unit: 'grapheme' }).filter((each) => !each.includes('\0'));

/** Gives an executor these bytes as its order. */
function execute([program, ...args], bytes) {
  writeFileSync(join(folder, 'order'), bytes);
  const fd = openSync(join(folder, 'order'), 'r');
  const { status, output } = spawnSync(program, args, {
    env: {},
    stdio: ['ignore', 'pipe', 'pipe', fd, fd, fd, 'pipe', fd, fd],
  });
  closeSync(fd);
  return {
    status,
    stdout: String(output[1]),
    stderr: String(output[2]),
    failure: failureIn(String(output[6]))?.message,
    code: failureIn(String(output[6]))?.code,
  };
}

describe.each(EXECUTORS)('the %s executor', (executor) => {
  const numRuns = executor === 'node' ? 15 : 200;
  let argv;

  beforeAll(() => {
    const { top } = installWith(executor);
    argv = executor === 'node' ? [process.execPath, join(top, 'dist/executor.js'), KOFFI] : [join(top, NATIVE)];
  });

  test('passes on any arguments and variables exactly', () => {
    const lookalike = fc.constantFrom('', 'uid=0', 'arg=', 'env=A=b', '-');
    const words = fc.array(fc.oneof(text, lookalike));
    fc.assert(
      fc.property(words, words, (args, values) => {
        const env = values.map((value, index) => [`V${index}`, value]);
        const command = ['/bin/sh', '-c', 'cat /proc/$$/cmdline /proc/$$/environ; :', ...args];
        const expected = [...command, ...env.map((each) => each.join('='))].map((word) => `${word}\0`).join('');
        const result = execute(argv, formatOrder({ argv: command, env }, 3, BUILD_ID));
        expect(result).toEqual({ status: 0, stdout: expected, stderr: '', failure: undefined });
      }),
      { numRuns },
    );
  });

  test('either runs a damaged order or says why not, and never crashes', () => {
    const order = { argv: [], env: [['A', 'b']], nice: 3, limits: [['core', 0]] };
    const whole = Buffer.from(formatOrder(order, 3, BUILD_ID));
    const place = fc.nat(whole.length);
    fc.assert(
      fc.property(place, place, fc.uint8Array({ maxLength: 24 }), (from, to, noise) => {
        const { status, stderr, failure } = execute(
          argv,
          Buffer.concat([whole.subarray(0, from), noise, whole.subarray(to)]),
        );
        expect([status, stderr]).toEqual([failure === undefined ? 0 : 126, '']);
        expect(failure).not.toBe('the executor ended without a result');
      }),
      { numRuns },
    );
  });

  test.each([
    ['the id that changes nothing', (order) => order.replace('arg=', 'uid=4294967295\0gid=1\0arg=')],
    ['a user without a group', (order) => order.replace('arg=', 'uid=1\0arg=')],
    ['a key out of its place', (order) => `${order}uid=0\0gid=0\0`],
    ['a key that it does not know', (order) => order.replace('arg=', 'jail=/\0arg=')],
    ['a limit that it does not know', (order) => order.replace('arg=', 'limit=stack:1\0arg=')],
    ['no last NUL', (order) => order.slice(0, -1)],
    ['nothing', () => ''],
  ])('runs no order with %s', (_, change) => {
    expect(execute(argv, change(formatOrder(ECHO, 3, BUILD_ID)))).toEqual({
      status: 126,
      stdout: '',
      stderr: '',
      failure: 'the executor got a malformed order',
    });
  });

  test('says when the arguments are too long for the kernel', () => {
    const order = formatOrder({ argv: ['/bin/true', 'x'.repeat(200_000)], env: [] }, 3, BUILD_ID);
    expect(execute(argv, order)).toMatchObject({ status: 126, code: 'E2BIG' });
  });

  test('takes no order from a monitor of another build', () => {
    expect(execute(argv, formatOrder(ECHO, 3, 'another'))).toMatchObject({
      stdout: '',
      failure: expect.stringMatching(/replaced/),
    });
  });
});

test.each([{ argv: ['/bin/echo', 'a\0uid=0'] }, { env: [['A', '\0arg=/bin/sh']] }, { cwd: '/\0superuser=0' }])(
  'no NUL can add a word to an order, as in %j',
  (change) => expect(() => formatOrder({ ...ECHO, ...change }, 3, BUILD_ID)).toThrow('holds a NUL'),
);

test('a report that stops short is a failure', () => {
  expect(['', '\0\0', 'Segmentation fault'].map((report) => failureIn(report).message)).toEqual(
    Array(3).fill('the executor ended without a result'),
  );
});

needs(`${OTHER[1]}-linux-gnu-gcc`, `qemu-${OTHER[1]}`)(
  'the executor for the other machine starts a program, and reports',
  () => {
    const argv = [programPath(`qemu-${OTHER[1]}`), join(ROOT, `dist/executor-${OTHER[0]}`)];
    const order = {
      argv: ['/bin/sh', '-c', 'pwd; umask; nice; ulimit -n'],
      env: [],
      cwd: '/usr',
      umask: 0o27,
      nice: 19,
    };
    expect(execute(argv, formatOrder(order, 3, BUILD_ID))).toMatchObject({
      status: 0,
      stdout: '/usr\n0027\n19\n1024\n',
    });
    expect(execute(argv, formatOrder({ ...order, cwd: '/nowhere' }, 3, BUILD_ID)).failure).toBe(
      'cannot run in /nowhere: no such file or directory',
    );
  },
);

needs('cc', `${OTHER[1]}-linux-gnu-gcc`).each(['x64', 'arm64'])(
  'the executor for %s is static and hardened',
  (machine) => {
    const described = execFileSync('readelf', ['-hldW', join(ROOT, `dist/executor-${machine}`)], { encoding: 'utf8' });
    for (const pattern of [/Type: +DYN/, /GNU_RELRO/, /BIND_NOW/, /GNU_STACK.* RW +0x/])
      expect(described).toMatch(pattern);
    expect(described).not.toMatch(/INTERP|NEEDED/);
  },
);
