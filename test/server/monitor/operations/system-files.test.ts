import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { COMMAND_KEYS } from '../../../../src/config/command-keys.js';
import { SETTING_KEYS } from '../../../../src/config/keys.js';
import { tempFolder } from '../../../support/cleanup.js';
import { readPage } from '../../../support/docs.js';
import { needs, programPath } from '../../../support/needs.js';
import { freePort } from '../../../support/ports.js';
import { ARCX, ARCXD, ROOT, run, start } from '../../../support/processes.js';
import { library, makeSite, serve, startDaemon } from '../../../support/site.js';
import { openTerminal } from '../../../support/terminal.js';
import { waitUntil } from '../../../support/wait.js';

const etc = (name) => join(ROOT, 'etc', name);
const QUIET = { status: 0, stdout: '', stderr: '' };

needs('systemd-analyze')('the units pass systemd-analyze verify', async () => {
  const units = ['service', 'socket'].map((kind) => etc(`systemd/arcxd.${kind}`));
  expect(await run([programPath('systemd-analyze'), 'verify', '--man=no', ...units])).toEqual(QUIET);
});

needs('systemd-sysusers', 'root')('sysusers makes the account of the gateways', async () => {
  const root = tempFolder();
  mkdirSync(join(root, 'etc'));
  await run([programPath('systemd-sysusers'), `--root=${root}`, etc('sysusers.d/arcx.conf')]);
  expect(readFileSync(join(root, 'etc/passwd'), 'utf8')).toMatch(/^arcxd:x:\d+:.*nologin$/m);
});

needs('logrotate')('logrotate rotates the audit log, and the chain runs on', async () => {
  const daemon = await startDaemon();
  daemon.write('rotate.conf', readPage('etc/logrotate.d/arcx').replaceAll('/var/log/arcx', daemon.dir));
  await daemon.call(['whoami']);
  expect(await run([programPath('logrotate'), '-f', '-s', daemon.path('state'), daemon.path('rotate.conf')])).toEqual(
    QUIET,
  );
  expect(existsSync(daemon.path('audit.log'))).toBe(false);
  await daemon.call(['whoami']);
  expect((await daemon.tool('audit verify')).stdout).toMatch(/chain of 6 records is intact/);
});

needs('perl').each(['$DIR/notify', '@arcx-test$DIR'])(
  'systemd hears on %s when the daemon is ready, and when it stops',
  async (name) => {
    const site = makeSite();
    const path = name.replace('$DIR', site.dir);
    const code =
      '$|=1; ($p=shift) =~ s/^@/\\0/; $s=IO::Socket::UNIX->new(Type=>SOCK_DGRAM, Local=>$p); print "bound\n"; print "$m\n" while $s->recv($m, 999), $m';
    const systemd = start(['/usr/bin/perl', '-MIO::Socket::UNIX', '-e', code, path]);
    await systemd.until(/bound/);
    const daemon = await serve(site, { env: { NOTIFY_SOCKET: path } });
    await systemd.until(new RegExp(`READY=1\nSTATUS=listening on 127.0.0.1:${daemon.port}`));
    await daemon.stop();
    await systemd.until(/STOPPING=1/);
  },
);

needs('systemd-socket-activate')(
  'a socket from systemd is served, from the call that starts the daemon on',
  async () => {
    const [site, port] = [makeSite(), await freePort()];
    const daemon = start([programPath('systemd-socket-activate'), '-l', `127.0.0.1:${port}`, ARCXD, '-c', site.config]);
    await waitUntil(() => daemon.seen.stderr.includes('Listening'));
    const client = new library.Client({
      server: 'localhost',
      port,
      user: 'alice',
      password: 'alice-secret',
      ca: site.read('ca.pem'),
    });
    await client.startSession();
    expect((await client.run(['whoami'])).exitCode).toBe(0);
    daemon.child.kill();
    expect((await daemon.done).stderr.match(/listening on [^"]+/g)).toEqual([`listening on 127.0.0.1:${port}`]);
  },
);

needs('mandoc')('the man pages are well-formed', async () => {
  const pages = readdirSync(etc('man')).map((name) => etc(`man/${name}`));
  expect(await run([programPath('mandoc'), '-Tlint', '-Wwarning', ...pages])).toEqual(QUIET);
});

test('the man pages name every option, tool, section and key of a rule', async () => {
  for (const [program, page] of [
    [ARCX, 'arcx.1'],
    [ARCXD, 'arcxd.8'],
  ]) {
    const { stdout } = await run([program, '--help']);
    const names = stdout.match(/(?<=^ {2}(?:-\w, )?-)-[\w-]+|(?<=^ {2})(?!help)[a-z]+/gm);
    expect(names.length).toBeGreaterThan(10);
    expect(readPage(`etc/man/${page}`).split(/\s+/)).toEqual(expect.arrayContaining(names));
  }
  expect(readPage('etc/man/arcxd.conf.5').split(/\s+/)).toEqual(
    expect.arrayContaining(Object.keys({ ...COMMAND_KEYS, ...SETTING_KEYS })),
  );
});

const SHELLS = {
  bash: `source ${etc('completions/arcx.bash')}; echo set''up`,
  zsh: `zsh -f\rfpath=(${etc('completions')} $fpath); autoload compinit; compinit -u -D; echo set''up`,
  fish: `fish -N -C 'set fish_autosuggestion_enabled 0; source ${etc('completions/arcx.fish')}; echo set""up'`,
};

for (const [shell, setUp] of Object.entries(SHELLS)) {
  needs(shell, 'tmux')(`${shell} completes options, tools, groups and remote commands`, async () => {
    const daemon = await startDaemon(
      '[command service restart]\nrun = /bin/true\nallow = *\n[command servant]\nrun = /bin/true\nallow = bob',
    );
    daemon.write('arcx/arcx.conf', `[hosts]\nwebfarm = ${daemon.host}`);
    const terminal = await openTerminal({ ...daemon.envOf(), XDG_CONFIG_HOME: daemon.dir });
    terminal.enter(setUp);
    await terminal.until(/^setup/m);
    for (const [typed, whole] of [
      ['arcx --max-f', '--max-failures'],
      ['arcx @we', '@webfarm'],
      [`arcx -t 20 ${daemon.host} serv`, `${daemon.port} service`],
      ['arcx @webfarm service r', 'service restart'],
      ['arcxd audit rep', 'audit replay'],
    ]) {
      terminal.type(`\x15${typed}\t`);
      await terminal.until(whole);
    }
    expect(daemon.audit('start')).toEqual([]);
  });
}

test('completion hands a shell only plain words, and nothing when it cannot log in', async () => {
  const daemon = await startDaemon('[command t$(id)]\nrun = /bin/true\nallow = *');
  const words = [ARCX, '--complete', daemon.host, 't'];
  expect(await run(words, { env: daemon.envOf() })).toEqual({ ...QUIET, stdout: 'test\n' });
  expect(await run(words)).toEqual(QUIET);
});
