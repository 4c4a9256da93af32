import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { later, tempFolder } from '../../support/cleanup.js';
import { readPage } from '../../support/docs.js';
import { BUILD_ID } from '../../support/executors.js';
import { needs } from '../../support/needs.js';
import { childrenOf, isAlive, ROOT, settled, statusField } from '../../support/processes.js';
import { makeSite, serve } from '../../support/site.js';
import { waitUntil } from '../../support/wait.js';

const NOBODY = 65534;
const esm = (body) =>
  `import * as fs from 'node:fs';\nimport { Client, Command } from 'arcx';
  export default class extends Command { async execute(args) { ${body} } }`;
const FILES = {
  'esm.mjs': esm('console.log(process.getuid(), typeof Client)'),
  'common.cjs': `const { Client, Command } = require('arcx');
    module.exports = class extends Command { execute() { console.log(process.getuid(), typeof Client); } };`,
  'threads.mjs': esm(
    "for (const id of fs.readdirSync('/proc/self/task')) console.log(fs.readFileSync(`/proc/self/task/${id}/status`, 'utf8'))",
  ),
  'relay.mjs': esm(`let options = '';
    for await (const chunk of this.stdin) options += chunk;
    const client = new Client(JSON.parse(options));
    await client.startSession();
    this.stdout.write((await client.run(['esm'])).stdout);
    await client.quit();`),
};
const rule = (name, label, extra = '') => `[command ${name}]\nclass = ${label}\nuser = nobody\nallow = *\n${extra}\n`;
const RULES = [
  ...Object.keys(FILES).map((file) => rule(file.split('.')[0], `../${file}`)),
  ...['Put', 'Copy', 'Move', 'Get'].map((name) => rule(name.toLowerCase(), `Arc::Command::${name}`, 'root = ../root')),
].join('');
const NO_SPARES = '[arcd]\nmin_spare_servers = 0\nmax_spare_servers = 0';
const ONE_SPARE = '[arcd]\nmin_spare_servers = 1\nmax_spare_servers = 1';

function copyInto(top, paths) {
  for (const path of paths) cpSync(join(ROOT, path), join(top, path), { recursive: true, verbatimSymlinks: true });
}

/** Starts the arcxd that is installed in `top`. */
function serveFrom(top, settings, node = process.execPath) {
  const site = makeSite(RULES + settings, FILES);
  mkdirSync(site.path('root'));
  chmodSync(site.path('root'), 0o777);
  // The shell takes the path of the usual arcxd as its $0.
  return serve(site, { prefix: ['/bin/sh', '-c', `exec ${node} ${top}/bin/arcxd "$@"`] });
}

/** The daemon's spare, once it has warmed up and sleeps. */
async function warmSpare(daemon) {
  const find = () => childrenOf(daemon.pid).find((pid) => statusField(pid, 'Name') === 'arcxd-runner' && isAlive(pid));
  await waitUntil(find);
  const pid = find();
  await settled(() => readFileSync(`/proc/${pid}/schedstat`, 'utf8'));
  return pid;
}

/** An installation whose second bundle notes, as its first statement, which process evaluates it and as whom. */
function watchedInstallation() {
  const top = tempFolder();
  copyInto(top, ['bin', 'dist', 'package.json']);
  symlinkSync(join(ROOT, 'node_modules'), join(top, 'node_modules'));
  const [bundle, notes] = [join(top, 'dist/run-class.js'), join(top, 'notes')];
  writeFileSync(notes, '');
  chmodSync(notes, 0o666);
  const note = `require('node:fs').appendFileSync('${notes}', process.pid + ' as ' + process.getuid() + '\\n');`;
  writeFileSync(bundle, `'use strict';${note}${readFileSync(bundle, 'utf8')}`);
  return { top, bundle, notes: () => readFileSync(notes, 'utf8') };
}

test('the first bundle holds no class, none of their machinery and no client', () => {
  const sourcesOf = (name) => readPage(`dist/${name}.js`).match(/(?<=^\/\/ )\S+\.ts$/gm);
  const isSecondPart = (path) => /^commands\/|^src\/client\/|\/runner\/(?!main|preload|stdio|own-stdio)/.test(path);
  expect(sourcesOf('runner').filter(isSecondPart)).toEqual([]);
  expect(sourcesOf('run-class').filter(isSecondPart)).toEqual(
    expect.arrayContaining(['commands/put.ts', 'src/client/client.ts', 'src/server/runner/command.ts']),
  );
});

needs('root').each([[['put', 'file']], [['esm']]])(
  'a spare evaluates the second bundle only once it has changed its user, for %j',
  async (words) => {
    const { top, notes } = watchedInstallation();
    const daemon = await serveFrom(top, ONE_SPARE);
    const spare = await warmSpare(daemon);
    expect([statusField(spare, 'Uid'), notes()]).toEqual(['0\t0\t0\t0', '']);
    expect(await daemon.call(words)).toMatchObject({ status: 0 });
    await warmSpare(daemon);
    expect(notes()).toBe(`${spare} as ${NOBODY}\n`);
  },
);

needs('root')('no thread of a spare keeps root', async () => {
  const daemon = await serveFrom(ROOT, ONE_SPARE);
  const threadsAsRoot = Number(statusField(await warmSpare(daemon), 'Threads'));
  const { stdout } = await daemon.call(['threads']);
  expect(stdout.match(/^Uid:/gm).length).toBeGreaterThanOrEqual(threadsAsRoot);
  const ids = `\t${NOBODY}`.repeat(4);
  expect(new Set(stdout.match(/^(?:Uid|Gid|CapPrm):.*/gm))).toEqual(
    new Set([`Uid:${ids}`, `Gid:${ids}`, `CapPrm:\t${'0'.repeat(16)}`]),
  );
});

needs('root')('a runner that cannot change its user says so, and evaluates nothing more', async () => {
  const { top, notes } = watchedInstallation();
  const runner = spawn(process.execPath, [join(top, 'dist/runner.js')], {
    env: { ARCXD_BUILD: BUILD_ID },
    stdio: ['ignore', 'ignore', 'ignore', 'pipe'],
  });
  later(() => runner.kill('SIGKILL'));
  const ids = { uid: 2 ** 32 - 1, gid: NOBODY, groups: [] };
  const body = Buffer.from(
    JSON.stringify({ type: 'run', command: 'c', source: { kind: 'standard', name: 'Test' }, limits: [], ids }),
  );
  const length = Buffer.alloc(4);
  length.writeUInt32BE(body.length);
  runner.stdio[3].write(Buffer.concat([length, body]));
  const [said, [status]] = await Promise.all([text(runner.stdio[3]), once(runner, 'exit')]);
  expect([status, said, notes()]).toEqual([126, expect.stringMatching(/{"type":"started","failure":".+"}$/), '']);
});

needs('root')('without the second bundle a spare waits on, and its caller learns what is missing', async () => {
  const { top, bundle } = watchedInstallation();
  rmSync(bundle);
  const daemon = await serveFrom(top, ONE_SPARE);
  await warmSpare(daemon);
  expect(await daemon.call(['esm'])).toEqual({
    status: 126,
    stdout: '',
    stderr: `arcx: refused: the server cannot start "esm": ${bundle}: no such file or directory\n`,
  });
});

describe('with arcx, its packages and Node in a folder that only root can read,', () => {
  let top;

  beforeAll(() => {
    top = tempFolder(0o700);
    const { packages } = JSON.parse(readPage('package-lock.json'));
    const needed = Object.keys(packages).filter((path) => path && !packages[path].dev && existsSync(join(ROOT, path)));
    copyInto(top, ['bin', 'dist', 'package.json', ...needed]);
    cpSync(process.execPath, join(top, 'node'));
  }, 120_000);

  needs('root').each([
    ['a warm spare', ONE_SPARE, warmSpare],
    ['a runner that starts for the call', NO_SPARES, () => undefined],
  ])('%s runs classes as another user', async (_, settings, ready) => {
    const daemon = await serveFrom(top, settings, join(top, 'node'));
    // Such a password needs the tables of SASLprep.
    const password = 'p\u00e4ssword';
    await daemon.tool('user add', ['dave', '--password-stdin'], { input: `${password}\n` });
    for (const [words, input, stdout] of [
      [['put', 'a'], 'text', ''],
      [['copy', 'a', 'b'], '', ''],
      [['move', 'b', 'c'], '', ''],
      [['get', 'c'], '', 'text'],
      [['esm'], '', `${NOBODY} function\n`],
      [['common'], '', `${NOBODY} function\n`],
      [['relay'], JSON.stringify({ ...daemon.clientOptions('dave'), password }), `${NOBODY} function\n`],
    ]) {
      await ready(daemon);
      expect(await daemon.call(words, { input }), words[0]).toEqual({ status: 0, stdout, stderr: '' });
    }
  });
});
