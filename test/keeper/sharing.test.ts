import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { later } from '../support/cleanup.js';
import { BUILD_ID, installWith } from '../support/executors.js';
import { KDC_PROGRAMS, REALM, startKdc } from '../support/kdc.js';
import { keeping, LAUNCHER, loginsFromNow, NO_NODE } from '../support/keeper.js';
import { needs, programPath } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { failure, withoutLauncher } from '../support/processes.js';
import { makeSite, serve, shellRule, startDaemon } from '../support/site.js';
import { openTerminal } from '../support/terminal.js';

/** Only kinit reads the password. Another tool may end before it is written, which fails the write. */
function kerberosTools(env) {
  return (name, ...args) => execFileSync(programPath(name), args, { env, input: name === 'kinit' ? 'secret\n' : '' });
}

const OTHER_PIN = `sha256/${Buffer.alloc(32).toString('base64')}`;
const who = ({ stdout, stderr }) => stdout.split(' ')[0] + stderr;
let daemon;
beforeAll(async () => void (daemon = await startDaemon(`[act_as]\nbob = alice\n${shellRule()}`)));

describe.each(['with the launcher', 'without it'])('%s', (way) => {
  const person = (env) => keeping(env, way === 'without it' ? [join(withoutLauncher(), 'arcx')] : undefined);

  test('a call that would log in otherwise, or not at all, does not get the kept connection', async () => {
    const { arcx } = person(daemon.envOf());
    const call = (flags, env = {}) => arcx([...flags, daemon.host, 'whoami'], env);
    expect(who(await call([]))).toBe('alice');
    expect(who(await call([], daemon.envOf('bob')))).toBe('bob');
    expect(await call(['-U', 'bob'])).toEqual(failure(/wrong user name or password/));
    expect(await call([], { ARCX_PASSWORD: 'wrong' })).toEqual(failure(/wrong user name or password/));
    expect(await call([], { ARCX_PASSWORD: '' })).toEqual(failure(/no password is at hand/));
    expect(await call([], { ARCX_CA: '' })).toEqual(failure(/is not trusted/));
    expect(await call(['--pin', OTHER_PIN])).toEqual(failure(/does not match the pin/));
    expect(await call(['-A', 'carol'])).toEqual(failure(/act as/));
    expect(await call(['-s', 'EXTERNAL'])).toEqual(failure(/certificate/));
    const logins = loginsFromNow(daemon);
    expect([who(await call([])), who(await call([], daemon.envOf('bob'))), logins()]).toEqual(['alice', 'bob', 0]);
  });

  test('a change of the config, the password file, the CA or the saved login is noticed', async () => {
    const { arcx, home } = person();
    const write = (name, text) => writeFileSync(join(home, name), text, { mode: 0o600 });
    const entry = (user) =>
      `[host box]\naddress = ${daemon.host}\nuser = ${user}\nca = ../ca\npassword_file = ../${user}\n`;
    mkdirSync(join(home, 'arcx'), { mode: 0o700 });
    for (const user of ['alice', 'bob']) write(user, `${user}-secret\n`);
    write('ca', daemon.read('ca.pem'));
    // Twice, so that the second is the launcher's own.
    const twice = async (host = 'box') => [who(await arcx([host, 'whoami'])), who(await arcx([host, 'whoami']))];
    for (const user of ['alice', 'bob']) {
      write('arcx/arcx.conf', entry(user));
      expect(await twice()).toEqual([user, user]);
    }
    write('bob', 'bob-secreT\n');
    expect(await arcx(['box', 'whoami'])).toEqual(failure(/wrong user name or password/));
    write('bob', 'bob-secret\n');
    expect(await twice()).toEqual(['bob', 'bob']);
    write('ca', daemon.read('server.pem').replace(/(?<=END CERTIFICATE-----\n)[^]*/, ''));
    expect(await arcx(['box', 'whoami'])).toEqual(failure(/is not trusted/));

    for (const user of ['alice', 'bob']) {
      await arcx(['--login', daemon.host], daemon.envOf(user));
      expect(await twice(daemon.host)).toEqual([user, user]);
    }
    const file = join(home, `arcx/hosts/localhost_${daemon.port}.json`);
    chmodSync(file, 0o644);
    expect(await arcx([daemon.host, 'whoami'])).toEqual(failure(/other users have access/));
    chmodSync(file, 0o600);
    await twice(daemon.host);
    writeFileSync(file, readFileSync(file, 'utf8').replace(/sha256\/[^"]+/, OTHER_PIN));
    expect(await arcx([daemon.host, 'whoami'])).toEqual(failure(/has changed/));
  });

  test('a relative path, and a password from a pipe, are those of each call', async () => {
    const { script } = person({ ...daemon.envOf(), H: daemon.host });
    const { stdout } = await script(
      `mkdir a b; echo alice-secret >a/pw; echo wrong >b/pw
      for f in a a b; do (cd $f; arcx --password-file pw $H sh true; echo $?); done
      for p in alice-secret alice-secret wrong; do arcx --password-file <(echo $p) $H sh true; echo $?; done`,
      way === 'without it' ? { PATH: `${withoutLauncher()}:${process.env.PATH}` } : {},
    );
    expect(stdout.split('\n').join(' ')).toBe('0 0 255 0 0 255 ');
  });

  test('the server judges each command, and a login that has lapsed is made anew', async () => {
    const own = await startDaemon(`${shellRule()}[command mine]\nrun = /bin/cat\nallow = alice`);
    const { arcx } = person(own.envOf());
    const call = () => arcx([own.host, 'mine'], {}, { input: 'kept input' });
    expect([(await call()).stdout, (await call()).stdout]).toEqual(['kept input', 'kept input']);
    // The same password with a new salt ends the old login.
    await own.tool('user passwd', ['alice', '--password-stdin'], { input: 'alice-secret\n' });
    expect(await call()).toEqual({ status: 0, stdout: 'kept input', stderr: '' });
    await own.reload('[command mine]\nrun = /bin/cat\nallow = bob');
    expect(await call()).toEqual(failure(/alice may not run "mine"/, 126));
    expect(own.audit('login')).toHaveLength(2);
    await own.tool('user lock', ['alice']);
    expect(await call()).toEqual(failure(/login to .* failed/));
  });

  needs(...KDC_PROGRAMS)('kinit and kdestroy take effect at once', async () => {
    const kdc = await startKdc();
    const own = await serve(
      makeSite(`[arcd]\nsasl_mechanisms = GS2-KRB5-PLUS\nkeytab = ${kdc.keytab}\nlocal_realms = ${REALM}`),
      { env: kdc.env },
    );
    const tickets = kdc.kinit('alice');
    const { arcx } = person(tickets);
    const twice = async () => [who(await arcx([own.host, 'whoami'])), who(await arcx([own.host, 'whoami']))];
    const tool = kerberosTools(tickets);
    expect(await twice()).toEqual(['alice', 'alice']);
    tool('kinit', 'bob');
    expect(await twice()).toEqual(['bob', 'bob']);
    tool('kinit', '-l', '1h', 'bob');
    expect([await twice(), own.audit('login').length]).toEqual([['bob', 'bob'], 3]);
    expect(who(await arcx([own.host, 'whoami'], kdc.kinit('alice')))).toBe('alice');
    tool('kdestroy');
    expect(await arcx([own.host, 'whoami'])).toEqual(failure(/kinit/));
  });

  /** Someone whose collection of caches has tickets for bob, and by default for alice. */
  const withCollection = async () => {
    const kdc = await startKdc();
    const own = await serve(
      makeSite(`[arcd]\nsasl_mechanisms = GS2-KRB5-PLUS\nkeytab = ${kdc.keytab}\nlocal_realms = ${REALM}`),
      { env: kdc.env },
    );
    for (const folder of ['caches', 'more']) mkdirSync(kdc.path(folder));
    writeFileSync(kdc.path('own.conf'), `include ${kdc.env.KRB5_CONFIG}\nincludedir ${kdc.path('more')}\n`);
    const env = { KRB5CCNAME: `DIR:${kdc.path('caches')}`, KRB5_CONFIG: kdc.path('own.conf') };
    const { arcx, home } = person(env);
    const tool = kerberosTools(env);
    const call = (...flags) => arcx([...flags, own.host, 'whoami']);
    const twice = async () => [who(await call()), who(await call()), own.audit('login').length];
    tool('kinit', 'bob');
    tool('kinit', 'alice');
    return { kdc, own, home, tool, call, twice };
  };

  needs(...KDC_PROGRAMS)('an expired ticket beside the chosen one is only read, and no KDC is asked', async () => {
    const { kdc, tool, twice } = await withCollection();
    tool('kinit', '-l', '2s', 'bob');
    tool('kswitch', '-p', 'alice');
    await expect.poll(() => tool('klist', '-l').toString()).toContain('Expired');
    const asked = () => readFileSync(kdc.path('kdc.log'), 'utf8').match(/AS_REQ/g).length;
    const askedByKinit = asked();
    expect([await twice(), asked()]).toEqual([['alice', 'alice', 1], askedByKinit]);
    const files = ['kdc.log', ...readdirSync(kdc.path('caches')).map((name) => `caches/${name}`)];
    const contents = () => files.map((name) => readFileSync(kdc.path(name), 'latin1'));
    const before = contents();
    expect([await twice(), contents()]).toEqual([['alice', 'alice', 1], before]);
  });

  needs(...KDC_PROGRAMS)('a kswitch during the login counts for the next call', async () => {
    const { own, tool, call, twice } = await withCollection();
    process.kill(own.pid, 'SIGSTOP');
    const first = call();
    try {
      await expect.poll(() => tool('klist').toString()).toContain('arc/localhost');
      tool('kswitch', '-p', 'bob');
    } finally {
      process.kill(own.pid, 'SIGCONT');
    }
    expect([who(await first), await twice()]).toEqual(['alice', ['bob', 'bob', 2]]);
  });

  needs(...KDC_PROGRAMS)('in a collection of caches, the ticket that Kerberos chooses counts', async () => {
    const { kdc, home, tool, call, twice } = await withCollection();
    const choose = (text) => writeFileSync(join(home, '.k5identity'), text);
    expect(await twice()).toEqual(['alice', 'alice', 1]);
    choose(`bob@${REALM} service=arc\n`);
    expect(await twice()).toEqual(['bob', 'bob', 2]);
    expect(await call('-U', 'alice')).toEqual(failure(/the Kerberos ticket is that of bob@/));
    for (const [index, text] of ['', '[libdefaults]\n'].entries()) {
      writeFileSync(kdc.path('more/site.conf'), text);
      expect(await twice()).toEqual(['bob', 'bob', 3 + index]);
    }
    tool('kdestroy', '-p', 'bob');
    expect(await call()).toEqual(failure(/kinit/));
    choose('');
    expect(await twice()).toEqual(['alice', 'alice', 5]);
  });
});

test.each([
  ['KRB5CCNAME', 'KEYRING:session:mine'],
  ['KRB5CCNAME', 'tickets'],
  ['SSL_CERT_FILE', 'ca.pem'],
  ['SSL_CERT_DIR', '/etc/ssl/certs:certs'],
  ['ARCX_GSSAPI_LIBRARY', './libgssapi_krb5.so.2'],
  ['NODE_OPTIONS', '--redirect-warnings=./warnings'],
  ['KRB5_CONFIG', '/etc/krb5.conf:/dev/fd/7'],
])('with %s=%s, nothing is kept, and arcx says why', async (name, value) => {
  const { arcx, keepers } = keeping({ ...daemon.envOf(), [name]: value });
  expect([who(await arcx([daemon.host, 'whoami'])), keepers()]).toEqual([
    `alicearcx: warning: the connection is not kept: another process could not follow your ${name}; name a file by its absolute path\n`,
    [],
  ]);
});

needs(...KDC_PROGRAMS).each([
  ['default_ccache_name = KEYRING:session:mine', 'ticket cache KEYRING:session:mine', 'alice'],
  ['default_ccache_name = FILE:tickets', 'ticket cache FILE:tickets', 'bob'],
  ['default_client_keytab_name = FILE:keytab', 'keytab keytab', 'bob'],
])('nor is it where krb5.conf has %s', async (line, what, user) => {
  const kdc = await startKdc();
  const config = readFileSync(kdc.env.KRB5_CONFIG, 'utf8');
  writeFileSync(kdc.path('own.conf'), config.replace('\n', `\n${line}\n`));
  const rules = `[arcd]\nsasl_mechanisms = GS2-KRB5-PLUS, SCRAM-SHA-256\nkeytab = ${kdc.keytab}\nlocal_realms = ${REALM}`;
  const own = await serve(makeSite(rules), { env: kdc.env });
  const cache = line.includes('keytab') ? { KRB5CCNAME: kdc.path('new') } : {};
  const env = { ...own.envOf(), ARCX_USER: '', USER: 'alice', KRB5_CONFIG: kdc.path('own.conf'), ...cache };
  const { arcx, keepers, home } = keeping(env);
  renameSync(kdc.kinit('bob').KRB5CCNAME, join(home, 'tickets'));
  kdc.admin(`ktadd -k ${join(home, 'keytab')} bob`);
  const call = async (host) =>
    who(await arcx([host, 'whoami'], { ARCX_PASSWORD: user === 'bob' ? '' : 'alice-secret' }, { cwd: home }));
  const warning = `arcx: warning: the connection is not kept: another process could not follow your ${what}\n`;
  expect([await call(own.host), await call(own.host)]).toEqual([user + warning, user + warning]);
  expect(own.audit('login')).toHaveLength(2);
  await expect.poll(keepers).toEqual([]);

  // Once a server is known to have no Kerberos, its connection is kept.
  const plain = () => arcx([daemon.host, 'whoami'], daemon.envOf());
  await plain();
  expect([who(await plain()), keepers().length]).toEqual(['alice', 1]);
});

needs('root', ...KDC_PROGRAMS).each(['FILE:$/new', 'DIR:$/new', `KEYRING:persistent:${3_000_000 + process.pid}`])(
  'a client keytab gives a ticket into %s, and its connection is kept',
  async (cache) => {
    const kdc = await startKdc();
    const rules = `[arcd]\nsasl_mechanisms = GS2-KRB5-PLUS\nkeytab = ${kdc.keytab}\nlocal_realms = ${REALM}`;
    const own = await serve(makeSite(rules), { env: kdc.env });
    kdc.admin(`ktadd -k ${kdc.path('client')} bob`);
    const env = { ...kdc.env, KRB5CCNAME: cache.replace('$/', kdc.path('/')), KRB5_CLIENT_KTNAME: kdc.path('client') };
    later(() => execFileSync(programPath('kdestroy'), ['-A'], { env }));
    const { arcx, home } = keeping(env);
    for (const flags of [['--persist', '0'], ['-U', 'bob'], []])
      expect(who(await arcx([...flags, own.host, 'whoami']))).toBe('bob');
    expect([who(await arcx([own.host, 'whoami'], NO_NODE)), own.audit('login').length]).toEqual(['bob', 3]);
    for (const KRB5CCNAME of ['KEYRING:process:mine', 'KEYRING:thread:mine', 'MEMORY:mine'])
      expect(who(await arcx(['--persist', '0', '-U', 'bob', own.host, 'whoami'], { KRB5CCNAME }))).toBe('bob');
    // The default is now another's, and the keytab's is still the one that is chosen.
    if (cache.startsWith('FILE')) return;
    execFileSync(programPath('kinit'), ['alice'], { env, input: 'secret\n' });
    writeFileSync(join(home, '.k5identity'), `bob@${REALM} service=arc\n`);
    expect(who(await arcx(['--persist', '0', '-U', 'bob', own.host, 'whoami']))).toBe('bob');
  },
);

needs(
  'root',
  'setpriv',
  'unshare',
)('other groups, or another network, have a keeper of their own', async () => {
  const { arcx, script, keepers } = keeping({ ...daemon.envOf(), H: daemon.host });
  await arcx([daemon.host, 'whoami']);
  const grouped = `/usr/bin/setpriv --groups 7,3,0 ${LAUNCHER} $H whoami`;
  expect((await script(`${grouped}; PATH=/nonexistent ${grouped}`)).stdout).toMatch(/^alice .*\nalice /);
  expect(keepers()).toHaveLength(2);
  expect(await script('unshare -n arcx $H whoami')).toEqual(failure(/cannot connect/));
});

test('another build has a keeper of its own, and can close both', async () => {
  const { top } = installWith('native');
  const other = [...BUILD_ID].reverse().join('');
  for (const name of ['arcx.js', 'keeper.js']) {
    const path = join(top, 'dist', name);
    writeFileSync(path, readFileSync(path, 'utf8').replaceAll(BUILD_ID, other));
  }
  const { arcx, script, keepers } = keeping(daemon.envOf());
  await arcx([daemon.host, 'whoami']);
  expect(who(await script(`rm ${top}/dist/*.cache; node ${top}/bin/arcx ${daemon.host} whoami`))).toBe('alice');
  expect(keepers()).toHaveLength(2);
  expect((await script(`node ${top}/bin/arcx --disconnect ${daemon.host}`)).stderr).toMatch(
    /closed 2 kept connections/,
  );
});

needs('tmux')('a typed password serves later calls, but not one that would have been anonymous', async () => {
  const own = await startDaemon(
    '[arcd]\nsasl_mechanisms = SCRAM-SHA-256, ANONYMOUS\n[command who]\nrun = /usr/bin/printenv ARC_USER\nallow = *, anonymous',
  );
  const { arcx, env } = keeping({ ARCX_CA: own.path('ca.pem'), USER: 'alice' });
  const terminal = await openTerminal(env);
  terminal.enter(
    `for i in 1 2; do arcx ${own.host} who; done; PATH=/nonexistent ${LAUNCHER} ${own.host} who; echo over $?`,
  );
  await terminal.until(/Password for alice.*:$/);
  terminal.enter('alice-secret');
  await terminal.until(/:\nalice\nalice\nalice\nover 0/);
  expect((await arcx([own.host, 'who'])).stdout).toBe('anonymous\n');
  expect((await arcx([own.host, 'who'], NO_NODE)).stdout).toBe('anonymous\n');
});

test('after -n has taken a word for a host, a plain call still takes it for a command of the map', async () => {
  const { arcx, home } = keeping(daemon.envOf());
  const flags = ['-C', join(home, 'conf')];
  writeFileSync(flags[1], `[host t*]\naddress = ${daemon.host}\n[server_command_map]\n${daemon.host} = test\n`);
  const mapped = { status: 0, stdout: 'Command line arguments: whoami\n', stderr: '' };
  expect([await arcx([...flags, 'test', 'whoami']), (await arcx([...flags, '-n', 'test'])).status]).toEqual([
    mapped,
    0,
  ]);
  expect(await arcx([...flags, 'test', 'whoami'], NO_NODE)).toEqual(mapped);
});

test("one config under two names has each folder's own files", async () => {
  const { arcx, home } = keeping(daemon.envOf());
  writeFileSync(join(home, 'common'), '[host *]\npassword_file = pw\n');
  const call = (folder) => arcx(['-C', 'conf', daemon.host, 'whoami'], {}, { cwd: join(home, folder) });
  for (const folder of ['alice', 'other']) {
    mkdirSync(join(home, folder));
    symlinkSync('../common', join(home, folder, 'conf'));
    writeFileSync(join(home, folder, 'pw'), `${folder}-secret`);
  }
  expect([who(await call('alice')), who(await call('alice'))]).toEqual(['alice', 'alice']);
  expect(await call('other')).toEqual(failure(/wrong user name or password/));
});

test('two spellings that an earlier release has saved apart keep their own logins', async () => {
  const { arcx, home } = keeping();
  const file = (host) => join(home, `arcx/hosts/${host}_${daemon.port}.json`);
  await arcx(['--login', `127.0.0.1:${daemon.port}`], daemon.envOf('bob'));
  renameSync(file('127.0.0.1'), join(home, 'aside'));
  await arcx(['--login', `127.0.0.1:${daemon.port}`], daemon.envOf());
  renameSync(join(home, 'aside'), file('127.1'));
  const call = async (host) => who(await arcx([`${host}:${daemon.port}`, 'whoami']));
  expect([await call('127.0.0.1'), await call('127.1'), await call('127.1')]).toEqual(['alice', 'bob', 'bob']);
});

test('a connection that is never idle still has its certificate renewed', async () => {
  const site = makeSite('[tls]\nclient_lifetime = 20s');
  site.edit('arcxd.conf', 'port = 0', `port = ${await freePort()}`);
  const own = await serve(site);
  const { arcx } = keeping();
  await arcx((await own.tool('user invite', ['erin'])).stdout.trim().split(' ').slice(1));
  const callAndLook = async () => [who(await arcx([own.host, 'whoami'])), own.audit('account').at(-1).action];
  await expect.poll(callAndLook, { interval: 300 }).toEqual(['erin', 'renew']);
  expect(own.audit('refused')).toEqual([]);
});

test("a caller's limits and nice value do not become those of other callers' keeper", async () => {
  const { script, keepers } = keeping({ ...daemon.envOf(), CALL: `${LAUNCHER} ${daemon.host} whoami` });
  expect([who(await script('ulimit -t 100; $CALL')), keepers()]).toEqual([
    expect.stringMatching(/^alice.*limit on CPU time/),
    [],
  ]);
  const settings = ['true', 'ulimit -f 1000', 'ulimit -n 200', 'renice 5 $$ >/dev/null'];
  for (const each of settings)
    expect((await script(`${each}; $CALL; PATH=/nonexistent $CALL`)).stdout).toMatch(/^alice .*\nalice /);
  expect(keepers()).toHaveLength(settings.length);
});

needs('tmux', 'openssl')('a passphrase is asked for once, by whichever call comes first', async () => {
  const own = await startDaemon();
  await own.tool('cert issue', ['erin'], { cwd: own.dir });
  execFileSync('openssl', ['pkey', '-in', 'erin.key', '-aes256', '-passout', 'pass:open', '-out', 'shut.key'], {
    cwd: own.dir,
  });
  const { arcx, env } = keeping({
    ARCX_CA: own.path('ca.pem'),
    ARCX_CERT: own.path('erin.pem'),
    ARCX_KEY: own.path('shut.key'),
  });
  const terminal = await openTerminal(env);
  terminal.enter(`arcx ${own.host}, whoami; arcx -l 32 ${own.host} whoami; echo over $?`);
  await terminal.until(/Passphrase of .*shut.key:$/);
  terminal.enter('open');
  await terminal.until(/: erin .*\nerin .*\nover 0/);
  expect(who(await arcx(['--batch', own.host], {}, { input: 'whoami' }))).toBe('erin');
  expect(await arcx([own.host, 'whoami'], { ARCX_KEY_PASSPHRASE: 'wrong' })).toEqual(failure(/missing or wrong/));
});
