import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { must, RULES } from '../support/fleet.js';
import { arcxd } from '../support/processes.js';
import { jsonLines, startDaemon } from '../support/site.js';

let web, db;
const show = (args, input = '') => arcxd(['audit', 'show', ...args], { input });
const starts = ({ stdout }) =>
  jsonLines(stdout).flatMap(({ event, host, called, user }) => (event === 'start' ? `${user} ${called ?? host}` : []));
const IN_ORDER = ['alice web', 'bob db', 'carol web'];

beforeAll(async () => {
  [web, db] = await Promise.all(['web', 'db'].map((host) => startDaemon(`${RULES}[audit]\nhost = ${host}\n`)));
  for (const [daemon, user] of [
    [web, 'alice'],
    [db, 'bob'],
    [web, 'carol'],
  ])
    await must(daemon.call(['who'], { user }));
});

test('logs merge by time, also when one is compressed or given twice', async () => {
  db.write('old.gz', gzipSync(db.read('audit.log')));
  const files = [db.path('old.gz'), web.path('audit.log'), db.path('audit.log')];
  const merged = await show(['--json', ...files]);
  expect([starts(merged), merged.stderr]).toEqual([IN_ORDER, '']);
  expect(starts(await show(['--json', '--user', 'bob', ...files]))).toEqual(['bob db']);
  expect(jsonLines((await show(['--json', '--last', '2', ...files])).stdout)).toEqual(
    jsonLines(merged.stdout).slice(-2),
  );
  expect((await show(files)).stdout).toMatch(/web.*alice[^]*db.*bob[^]*web.*carol/);
});

test('a record is shown under the name by which its host was called, whatever it claims', async () => {
  const prefixed = (name, { read }) => read('audit.log').replace(/^(?=.)/gm, `${name}: `);
  const asJson = JSON.stringify({ host: 'mail', status: 0, stdout: db.read('audit.log'), stderr: '' });
  for (const input of [prefixed('mail', db), `${asJson}\n`]) {
    const merged = await show(['--json', '-'], (prefixed('web', web) + input).replaceAll('\n', '\r\n'));
    expect([starts(merged), merged.stderr]).toEqual([['alice web', 'bob mail', 'carol web'], '']);
  }
  const forged = await show(
    ['--json', '-'],
    prefixed('db', db).replaceAll('"host":"db"', '"host":"db","called":"web"'),
  );
  expect([starts(forged), forged.stderr]).toEqual([['bob db'], expect.stringContaining('damaged')]);
});

test('a damaged record, a host that failed and a missing file are each named', async () => {
  const failed = JSON.stringify({ host: 'mail', status: 255, error: 'cannot connect' });
  const { stdout, stderr } = await show(
    ['-'],
    `${web.read('audit.log').replace('"carol"', '"c\\u001b[2J"')}junk\n${failed}\n`,
  );
  expect(stderr).toMatch(/this record is damaged[^]*no audit record[^]*records of mail may be missing: cannot connect/);
  expect(stdout).not.toContain('\x1b');
  expect(await show([web.path('audit.log'), web.path('none')])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('none'),
  });
});
