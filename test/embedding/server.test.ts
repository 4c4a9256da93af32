import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { later } from '../support/cleanup.js';
import { ROOT } from '../support/processes.js';
import { library, makeSite } from '../support/site.js';

const { Client, Server } = library;
const BASE = {
  arcd: { port: 0 },
  logging: { level: 0 },
  commands: { whoami: 'Arc::Command::Whoami' },
  acl: { whoami: '*' },
};

async function embed(config = {}, options = {}) {
  const site = makeSite();
  const server = new Server({ ...BASE, ...config }, { directory: site.dir, ...options });
  later(() => server.stop());
  await server.start();
  const connect = async (user = 'alice', password = `${user}-secret`, more = {}) => {
    const client = new Client({
      server: 'localhost',
      port: server.addresses[0].port,
      user,
      password,
      ca: site.read('ca.pem'),
      ...more,
    });
    later(() => client.quit());
    await client.startSession();
    return client;
  };
  return { site, server, connect };
}

test('it tells of connections and commands, and audits them as the daemon does', async () => {
  const { site, server, connect } = await embed({
    'command say': { run: '/bin/echo {a}', args: 'a', mask: ['a'], allow: ['alice', 'bob'], tty: false },
  });
  const events = [];
  for (const name of ['connection', 'disconnect', 'loginFailed', 'command', 'commandEnd', 'refused'])
    server.on(name, (event) => events.push([name, event]));
  await connect('alice', 'wrong').catch(() => undefined);
  const client = await connect();
  expect(String((await client.run(['say', 'hi'])).stdout)).toBe('hi\n');
  await client.run(['nope']).catch(() => undefined);
  await client.quit();
  await expect
    .poll(() => events)
    .toMatchObject([
      ['loginFailed', { user: 'alice', reason: 'wrong password' }],
      ['connection', { user: 'alice', source: '127.0.0.1' }],
      ['command', { command: 'say', argv: ['say', '***'] }],
      ['commandEnd', { status: 0 }],
      ['refused', { code: 'unknown' }],
      ['disconnect', { user: 'alice' }],
    ]);
  expect(site.audit()).toHaveLength(5);
});

test('it reloads whole or not at all, stops, and starts again', async () => {
  const { server, connect } = await embed();
  const client = await connect();
  await expect(server.start()).rejects.toMatchObject({ code: 'USAGE' });
  await expect(server.reload({ ...BASE, acl: { whoami: 'bob' }, main: { timout: 1 } })).rejects.toMatchObject({
    code: 'CONFIG',
    message: expect.stringContaining('"timeout"'),
  });
  expect((await client.run(['whoami'])).exitCode).toBe(0);
  await server.reload({ ...BASE, acl: { whoami: 'bob' } });
  await expect(client.run(['whoami'])).rejects.toMatchObject({ code: 'REFUSED' });
  await server.stop();
  await expect.poll(() => [client.isConnected(), server.addresses]).toEqual([false, []]);
  await expect(server.reload()).rejects.toThrow('not running');
  await server.start();
  expect((await (await connect('bob')).run(['whoami'])).exitCode).toBe(0);
});

test.each([{ allow: ['alice,*'] }, { deny: undefined }, { allow: null }, { allow: {} }])(
  'the doubtful value %j is refused',
  async (keys) => {
    await expect(embed({ 'command x': { run: '/bin/true', ...keys } })).rejects.toMatchObject({
      code: 'CONFIG',
      message: expect.stringContaining('[command x]'),
    });
  },
);

test('findCredential replaces the account file, for each login and each command', async () => {
  const users = new Map([
    ['erin', await Server.hashPassword('pw')],
    ['junk', 'junk'],
  ]);
  const { connect } = await embed({}, { findCredential: async (user) => users.get(user) });
  const [erin] = [await connect('erin', 'pw'), await connect('erin', 'pw', { mechanism: 'PLAIN' })];
  for (const user of ['alice', 'erin']) await expect(connect(user)).rejects.toThrow('wrong user name or password');
  await expect(connect('junk')).rejects.toThrow('cannot check logins');
  expect((await erin.run(['whoami'])).exitCode).toBe(0);
  users.delete('erin');
  await expect(erin.run(['whoami'])).rejects.toThrow('log in again');
  await expect(Server.hashPassword('')).rejects.toMatchObject({ code: 'USAGE' });
});

test.each([
  ['her place in a list', (site) => site.write('list', 'bob\n'), /may not run/],
  ['her place in [act_as]', (site) => site.write('actors', 'bob\n'), /may not act as/],
  ['her account', (site) => site.tool('user lock', ['alice']), /locked/],
])('a caller who loses %s while findCredential takes its time is refused', async (_, end, cause) => {
  const credential = await Server.hashPassword('alice-secret');
  const meanwhile = [];
  const findCredential = async () => {
    await meanwhile.shift()?.();
    return credential;
  };
  const lists = makeSite('', { list: 'deploy\n', actors: 'alice\n' });
  const { connect } = await embed(
    { acl: { whoami: 'file:list' }, act_as: { deploy: 'file:actors' } },
    { findCredential, directory: lists.dir },
  );
  const client = await connect('alice', 'alice-secret', { authorizationName: 'deploy', ca: lists.read('ca.pem') });
  expect((await client.run(['whoami'])).exitCode).toBe(0);
  meanwhile.push(() => Promise.all([end(lists), sleep(300)]));
  await expect(client.run(['whoami'])).rejects.toThrow(cause);
});

test('checkPassword decides PLAIN logins, and only true lets one in', async () => {
  const verdicts = {
    yes: () => true,
    no: () => false,
    truthy: () => 'yes',
    throws: () => Promise.reject(new Error('down')),
  };
  const { connect } = await embed({}, { checkPassword: (_, password) => verdicts[password]() });
  expect(String((await (await connect('erin', 'yes')).run(['whoami'])).stdout)).toMatch(/^erin /);
  for (const password of ['no', 'truthy', 'throws', ''])
    await expect(connect('erin', password)).rejects.toMatchObject({ code: 'LOGIN_FAILED' });
});

test('a program that only makes a client loads no dependency', () => {
  const code =
    "new (require('./dist/index.js').Client)({ server: 'db1' }); console.log(Object.keys(require.cache).length)";
  expect(execFileSync(process.execPath, ['-e', code], { cwd: ROOT, encoding: 'utf8' })).toBe('1\n');
});
