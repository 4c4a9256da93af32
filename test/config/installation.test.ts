import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  cpSync,
  lchownSync,
  lstatSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect } from 'vitest';
import { later, tempFolder } from '../support/cleanup.js';
import { readPage } from '../support/docs.js';
import { needs } from '../support/needs.js';
import { ROOT, run, start } from '../support/processes.js';
import { jsonLines, makeSite } from '../support/site.js';

const NOBODY = 65534;
let prefix;
let top;
let site;

/** A copy of the package with its dependencies, and one development dependency, as a global install lays it out. */
beforeAll(() => {
  prefix = tempFolder();
  top = join(prefix, 'lib/node_modules/arcx');
  site = makeSite();
  const { packages } = JSON.parse(readPage('package-lock.json'));
  const needed = Object.keys(packages).filter((path) => path !== '' && !packages[path].dev);
  for (const path of ['bin', 'dist', 'package.json', 'node_modules/fast-check', ...needed]) {
    if (lstatSync(join(ROOT, path), { throwIfNoEntry: false }))
      cpSync(join(ROOT, path), join(top, path), { recursive: true, verbatimSymlinks: true });
  }
  execFileSync('chmod', ['-R', 'go-w', prefix]);
  mkdirSync(join(prefix, 'bin'));
  symlinkSync(join(top, 'bin/arcxd'), join(prefix, 'bin/arcxd'));
}, 120_000);

const check = (node = process.execPath) =>
  run([node, join(prefix, 'bin/arcxd'), 'check', '--strict', '-c', site.config]);

function giveAway(path) {
  lchownSync(path, NOBODY, 0);
  later(() => lchownSync(path, 0, 0));
}

async function expectWarning(text, node = undefined) {
  const { status, stdout, stderr } = await check(node);
  expect([status, stdout, stderr]).toEqual([1, expect.stringContaining(', 1 warning.'), expect.stringContaining(text)]);
}

needs('root')('nothing is said of files that root never loads', async () => {
  for (const path of ['node_modules/fast-check', 'dist/types', 'node_modules/pino/README.md'])
    giveAway(join(top, path));
  expect(await check()).toMatchObject({ status: 0, stderr: '' });
});

needs('root').each([
  '.',
  '..',
  '../../../bin',
  'package.json',
  'bin/arcxd',
  'dist',
  'dist/runner.js',
  'node_modules',
  'node_modules/pino/lib/tools.js',
  'node_modules/sonic-boom/index.js',
  `node_modules/@koromix/koffi-linux-${process.arch}`,
])('check warns if another user owns %s', async (path) => {
  giveAway(join(top, path));
  await expectWarning(`as root, but ${join(top, path)} belongs to user ${NOBODY}`);
});

needs('root').each([
  ['dist/gateway.js', 0o664],
  ['node_modules/re2js/build', 0o1777],
  ['node_modules', 0o1777],
])('check warns if others can write to %s', async (name, mode) => {
  const path = join(top, name);
  const before = lstatSync(path).mode;
  chmodSync(path, mode);
  later(() => chmodSync(path, before));
  await expectWarning(`${path} is writable by other users`);
});

needs('root')('check follows Node to a dependency that lies above the package, or behind a link', async () => {
  const [own, hoisted, stored] = [join(top, 'node_modules/re2js'), join(dirname(top), 're2js'), join(prefix, 'store')];
  renameSync(own, stored);
  symlinkSync(stored, hoisted);
  later(() => {
    rmSync(hoisted);
    renameSync(stored, own);
  });
  expect((await check()).status).toBe(0);
  giveAway(join(stored, 'build/index.cjs'));
  await expectWarning('re2js/build/index.cjs belongs to user');
});

needs('root')('check warns if another user could plant a package in front of a dependency', async () => {
  const nested = join(top, 'node_modules/pino/node_modules');
  const made = mkdirSync(nested, { recursive: true });
  later(() => made && rmSync(nested, { recursive: true }));
  giveAway(nested);
  await expectWarning(`${nested} belongs to user`);
});

needs('root')("check warns of another user's Node", async () => {
  const node = join(tempFolder(), 'node');
  cpSync(process.execPath, node);
  chownSync(node, NOBODY, 0);
  await expectWarning(`Node runs as root, but ${node} belongs to user`, node);
});

needs('root')("the daemon warns of another user's copy in its log, and serves", async () => {
  execFileSync('chown', ['-R', String(NOBODY), top]);
  later(() => execFileSync('chown', ['-R', '0', top]));
  const daemon = start([join(prefix, 'bin/arcxd'), '-c', site.config]);
  await daemon.until(/listening on[^]*as root, but.*\n/, 'stderr');
  daemon.child.kill();
  const { status, stderr } = await daemon.done;
  expect([status, jsonLines(stderr).filter(({ level }) => level === 'warn')]).toMatchObject([
    0,
    [{ msg: expect.stringContaining(`all of arcx in ${top} runs as root, but ${top} belongs to user`) }],
  ]);
});
