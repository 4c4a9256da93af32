// The files that say whom to trust fail closed. Root can read anything, so the client runs as another user.
import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, inject, test } from 'vitest';
import { tempFolder } from '../support/cleanup.js';
import { needs } from '../support/needs.js';
import { failure, ROOT, run } from '../support/processes.js';
import { startDaemon } from '../support/site.js';

const OTHER_PIN = `sha256/${Buffer.alloc(32).toString('base64')}`;
const isRoot = process.getuid() === 0;
let daemon;
let uid;
let installed;

beforeAll(async () => {
  daemon = await startDaemon();
  // The checkout may be closed to that user.
  installed = tempFolder();
  for (const name of ['bin', 'dist', 'package.json'])
    cpSync(join(ROOT, name), join(installed, name), { recursive: true, verbatimSymlinks: true });
  uid = isRoot ? Number(execFileSync('id', ['-u', inject('unix').user])) : process.getuid();
});

/** A home of the user's. Unless one of its files objects, the daemon is trusted through the system's CAs. */
function makeHome() {
  const home = tempFolder();
  const own = (path) => isRoot && chownSync(path, uid, uid);
  for (const folder of ['', '.config', '.config/arcx', '.config/arcx/hosts', '.config/arcx/habits']) {
    mkdirSync(join(home, folder), { recursive: true });
    own(join(home, folder));
  }
  const path = (name) => join(home, '.config/arcx', name.replace('HOST', `localhost_${daemon.port}.json`));
  const write = (name, content) => {
    const text = typeof content === 'string' ? content : JSON.stringify({ version: 1, ...content });
    writeFileSync(path(name), text, { mode: 0o600 });
    own(path(name));
  };
  const asUser = (argv, env = {}, id = uid, cwd = home) =>
    run([...(isRoot ? ['/usr/bin/setpriv', `--reuid=${id}`, `--regid=${id}`, '--clear-groups'] : []), ...argv], {
      cwd,
      env: {
        ...daemon.envOf(),
        ARCX_CA: '',
        SSL_CERT_FILE: daemon.path('ca.pem'),
        XDG_CONFIG_HOME: '',
        HOME: home,
        ...env,
      },
    });
  const call = (env = {}, id = uid) => asUser([join(installed, 'bin/arcx'), daemon.host, 'whoami'], env, id);
  const library = async (env = {}) => {
    const options = JSON.stringify({ ...daemon.clientOptions(), ca: undefined });
    const code = `const client = new (require('${installed}/dist/index.js').Client)(${options});
      client.startSession().then(() => client.quit(), (error) => console.log(error.code, error.message));`;
    // Node 24 cannot evaluate code in a working folder that is closed to it.
    return (await asUser([process.execPath, '-e', code], env, uid, installed)).stdout;
  };
  return { home, path, write, call, library };
}

const close = (path) => chmodSync(path, 0);
const giveToRoot = (path) => {
  chownSync(path, 0, 0);
  chmodSync(path, 0o700);
};

needs('root').each([
  ['the file has mode 0', 'hosts/HOST', close],
  ["the file is root's, as after sudo", 'hosts/HOST', giveToRoot],
  ["its folder is root's", 'hosts', giveToRoot],
  ["arcx's folder is root's", '.', giveToRoot],
  ["~/.config is root's", '..', giveToRoot],
  ['the home has mode 0', '../..', close],
])('a saved pin is not passed over if %s', async (_, name, spoil) => {
  const { path, write, call, library } = makeHome();
  write('hosts/HOST', { pin: OTHER_PIN, logins: [] });
  expect(await call()).toEqual(failure(/key of .* has changed/));
  spoil(path(name));
  const logins = daemon.audit().length;
  expect(await call()).toEqual(failure(/\.config\/arcx\/.*permission denied/));
  expect(await library()).toMatch(/^CONFIG cannot read .*permission denied/);
  expect(daemon.audit().length).toBe(logins);
});

needs('root').each([
  ['habits/HOST', { usedScram: true, plainUsers: [] }, 'habits/HOST'],
  ['habits/HOST', { usedScram: true, plainUsers: [] }, 'habits'],
  ['arcx.conf', `[host localhost]\npin = ${OTHER_PIN}\n`, '.'],
])('nor is %s', async (name, content, closed) => {
  const { path, write, call } = makeHome();
  write(name, content);
  close(path(closed));
  expect(await call()).toEqual(failure(new RegExp(`${path(name)}.*permission denied`)));
});

needs('root')('a closed XDG_CONFIG_HOME is an error, whoever owns it', async () => {
  expect(await makeHome().call({ XDG_CONFIG_HOME: tempFolder(0o700) })).toEqual(failure(/permission denied/));
});

needs('root')('a service has nothing saved if its home is missing, or is closed and another user’s', async () => {
  const { call, library, write } = makeHome();
  const [closed, open] = [tempFolder(0o700), tempFolder()];
  mkdirSync(join(open, '.config'), { mode: 0o700 });
  // Without a home, the current folder must not stand in for one.
  write('hosts/HOST', { pin: OTHER_PIN, logins: [] });
  for (const HOME of [closed, open, '/nonexistent', '/dev/null', '', undefined])
    expect([HOME, (await call({ HOME })).stderr, await library({ HOME })]).toEqual([HOME, '', '']);
  expect((await call({ XDG_CONFIG_HOME: join(closed, '.config') })).status).toBe(0);
  expect((await call({ HOME: undefined }, 2_000_000_000)).status).toBe(0);
});

test.each(['hosts/HOST', 'hosts', 'habits', 'arcx.conf', '.'])(
  'a link at %s that leads nowhere is an error',
  async (name) => {
    const { path, call } = makeHome();
    rmSync(path(name), { recursive: true, force: true });
    symlinkSync('/nonexistent', path(name));
    expect(await call()).toEqual(failure(/\.config\/arcx\/.*no such file/));
  },
);

test('so is a file in the place of a folder', async () => {
  const { path, write, call } = makeHome();
  rmSync(path('hosts'), { recursive: true });
  write('hosts', '');
  expect(await call()).toEqual(failure(/cannot read .*not a directory/));
});

test.each([
  ['habits/HOST', { usedScram: 'true', plainUsers: [] }, /damaged/],
  ['habits/HOST', { plainUsers: [] }, /damaged/],
  ['hosts/HOST', { pin: OTHER_PIN, logins: [{ user: 'alice', certificate: 'x' }] }, /damaged/],
  ['hosts/HOST', { pin: OTHER_PIN, logins: [{ user: 'alice', scram: 1 }] }, /damaged/],
  ['hosts/HOST', { sameAs: 'localhost' }, /leads back to it/],
])('%s with %j is refused', async (name, content, cause) => {
  const { write, call, library } = makeHome();
  write(name, content);
  expect(await call()).toEqual(failure(cause));
  expect(await library()).toMatch(/^CONFIG /);
});

test('a pin holds through a name that points to another such name', async () => {
  const { write, call } = makeHome();
  write('hosts/HOST', { sameAs: 'b' });
  write(`hosts/b_${daemon.port}.json`, { sameAs: 'a' });
  write(`hosts/a_${daemon.port}.json`, { pin: OTHER_PIN, logins: [] });
  expect(await call()).toEqual(failure(/key of .* has changed/));
});

needs('root')('an SSL_CERT_FILE that cannot be used does not give way to other CAs', async () => {
  const { call, library, write, path } = makeHome();
  const hidden = join(tempFolder(0o700), 'ca.pem');
  writeFileSync(hidden, readFileSync(daemon.path('ca.pem')));
  write('junk', 'junk');
  for (const [SSL_CERT_FILE, cause] of [
    ['/nonexistent', 'no such file'],
    [hidden, 'permission denied'],
    [dirname(path('junk')), 'directory'],
    [path('junk'), 'not PEM text'],
  ]) {
    expect(await call({ SSL_CERT_FILE })).toEqual(failure(new RegExp(`SSL_CERT_FILE from .*${cause}`)));
    expect(await library({ SSL_CERT_FILE })).toMatch(/^CONFIG /);
  }
  expect(await call({ SSL_CERT_FILE: '/dev/null' })).toEqual(failure(/is not trusted/));
});
