import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { blocksOf } from '../support/docs.js';
import { needs } from '../support/needs.js';
import { ROOT, run } from '../support/processes.js';
import { firstText, makeSite, serve, startDaemon } from '../support/site.js';

const block = (page, heading, language) => blocksOf(`docs/${page}.md`, heading, language)[0];
const GREET = block('commands', 'A class', 'js');

/** Runs a program in a site's folder, as one that has arcx installed. */
function runExample(site, code) {
  mkdirSync(site.path('node_modules'));
  symlinkSync(ROOT, site.path('node_modules/arcx'));
  site.write('example.mjs', code.replace("'db1', port: 4242", `'localhost', port: ${site.port}`));
  return run([process.execPath, 'example.mjs'], { cwd: site.dir, env: { PASSWORD: 'alice-secret' } });
}

test.each([
  ['Client', /^0 all\n\nalice coming from .*\n0\n$/],
  ['Step by step', /^all\n\nalice coming from .*\n$/],
])('the library example "%s"', async (heading, output) => {
  expect(await runExample(await startDaemon(), block('library', heading, 'js'))).toEqual({
    status: 0,
    stdout: expect.stringMatching(output),
    stderr: '',
  });
});

test('the library example "Server"', async () => {
  expect(await runExample(makeSite(), block('library', 'Server', 'js'))).toMatchObject({
    status: 0,
    stdout: 'erin today 0\n',
  });
});

test('the first class, by its file and in its module', async () => {
  const rule = block('commands', 'A class', 'ini').replace(process.getuid() === 0 ? '' : 'user = nobody', '');
  const inModule = rule.replace('command greet', 'command again').replace('./greet.mjs', 'hello::Greet');
  const files = {
    'conf.d/greet.mjs': GREET,
    'modules/hello/greet.mjs': GREET,
    'modules/hello/package.json': block('commands', 'Modules', 'json'),
  };
  const daemon = await startDaemon(rule + inModule, files);
  expect([(await daemon.call(['greet'])).stdout, (await daemon.call(['again', 'bob'])).stdout]).toEqual([
    'hello alice\n',
    'hello bob\n',
  ]);
  expect((await daemon.call(['help'])).stdout).toMatch(/^greet \[name\] +Say hello$/m);
});

test('the test of a class', async () => {
  expect(await runExample(makeSite('', { 'greet.mjs': GREET }), block('commands', 'Testing', 'js'))).toEqual({
    status: 0,
    stdout: '',
    stderr: '',
  });
});

test('the class with a question and an interrupt', async () => {
  const daemon = await startDaemon('[command drain]\nclass = ../drain.mjs\nallow = *', {
    'drain.mjs': block('commands', 'Questions and interrupts', 'js'),
  });
  const client = await daemon.client();
  expect((await client.run(['drain'], { ask: () => 'no' })).exitCode).toBe(1);
  const job = client.spawn(['drain'], { ask: () => 'yes' });
  expect(await firstText(job.stdout)).toBe('draining');
  job.kill('SIGINT');
  expect([await firstText(job.stdout), (await job.exit).exitCode]).toEqual(['back in service', 130]);
});

test('the upload, and the download that resumes', async () => {
  const site = makeSite(blocksOf('docs/files.md', 'Files', 'ini')[0].replaceAll('/srv/drop', '$DIR/drop'), {
    'drop/.keep': '',
  });
  const script = `set -e; head -c 5000 /dev/urandom >site.tar\n${block('files', 'Files', 'sh').replaceAll('web1', '$H')}cmp site.tar copy.tar`;
  expect(await (await serve(site)).script(script)).toEqual({ status: 0, stdout: '', stderr: '' });
});

needs('root')('the confined command', async () => {
  const rule = block('confinement', 'Confining a command', 'ini').replace(/\/(?:var\/lib|run)\/app/g, '$DIR$&');
  const daemon = await startDaemon(rule, { 'var/lib/app/a.tmp': '', 'var/lib/app/kept': '', 'run/app/kept': '' });
  expect(await daemon.tool('check', ['--strict'])).toMatchObject({ status: 0 });
  expect(await daemon.call(['app', 'compact'])).toEqual({ status: 0, stdout: '', stderr: '' });
  expect(readdirSync(daemon.path('var/lib/app'))).toEqual(['kept']);
});
