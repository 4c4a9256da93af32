import { existsSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { readPage } from '../../support/docs.js';
import { freePort } from '../../support/ports.js';
import { ARCXD, arcxd, endLater, failure, isAlive, person, start, statusField } from '../../support/processes.js';
import { makeSite, serve, shellRule, startDaemon } from '../../support/site.js';

describe('arcxd', () => {
  test('-F detaches once it serves, on each port of -p, and its pid file is safe against a stale and a second daemon', async () => {
    const site = makeSite('', { pid: '99999999\n' });
    const ports = [await freePort(), await freePort()];
    const args = ['-F', 'arcxd.conf', '-P', 'pid', '-p', ports.join()];
    expect(await arcxd(args, { cwd: site.dir })).toEqual({ status: 0, stdout: '', stderr: '' });
    const pid = endLater(site.read('pid'));
    const call = async (port, name) =>
      (
        await person({ ARCX_PASSWORD: 'alice-secret' }).arcx([
          '--ca',
          site.path('ca.pem'),
          `alice@localhost:${port}`,
          name,
        ])
      ).status;
    expect([await call(ports[0], 'whoami'), await call(ports[1], 'whoami'), statusField(pid, 'NSsid')]).toEqual([
      0,
      0,
      String(pid),
    ]);
    expect([await arcxd(args, { cwd: site.dir }), site.read('pid')]).toEqual([
      failure(new RegExp(`another arcxd is running, as process ${pid}`), 1),
      `${pid}\n`,
    ]);

    site.setRules('[command new]\nrun = /bin/true\nallow = *');
    process.kill(pid, 'SIGHUP');
    await expect.poll(() => call(ports[0], 'new')).toBe(0);
    process.kill(pid);
    await expect.poll(() => [isAlive(pid), existsSync(site.path('pid'))]).toEqual([false, false]);
  });

  test('a daemon that detaches reports a failed start, and leaves no pid file', async () => {
    const busy = await startDaemon();
    const site = makeSite('[arcd]\npid_file = ../pid');
    expect(await arcxd(['-c', site.config, '--daemon', '-p', busy.port])).toEqual(
      failure(/^arcxd: cannot listen .*already in use\n$/, 1),
    );
    expect(existsSync(site.path('pid'))).toBe(false);
    expect(await arcxd(['-F', makeSite('[main]\ntimout = 1').config])).toEqual(
      failure(/test.conf:2: .*unknown key/, 1),
    );
  });

  test('a pid file never overwrites another file', async () => {
    const site = makeSite();
    symlinkSync('ca.pem', site.path('link'));
    for (const name of ['link', 'ca.pem'])
      await expect(serve(site, { flags: ['-P', site.path(name)] })).rejects.toThrow('cannot use the pid file');
    expect(site.read('ca.pem')).toContain('BEGIN CERTIFICATE');
  });

  test('-F with -d stays in the foreground', async () => {
    const daemon = start([ARCXD, '-F', makeSite().config, '-d', '2']);
    await daemon.until(new RegExp(`"pid":${daemon.child.pid}.*listening`), 'stderr');
    daemon.child.kill();
    expect((await daemon.done).status).toBe(0);
  });

  test('check names the keys of ARCv2 that have no effect', async () => {
    const { status, stderr } = await makeSite(
      '[arcd]\nmax_requests = 100\nmin_servers = 5\nmax_servers = 15\nmin_spare_servers = 2\nmax_spare_servers = 2',
    ).tool('check');
    expect([status, stderr.match(/\w+(?= is ARCv2's, and has no effect)/g)]).toEqual([
      0,
      ['max_requests', 'min_servers', 'max_servers'],
    ]);
  });
});

describe('arcx', () => {
  test('-W warns, and -l and -L log', async () => {
    const daemon = await startDaemon();
    const call = (...flags) => daemon.call(['test'], { flags, env: { ARCX_PASSWORD: '' } });
    expect(await call('-1', '-W', 'alice-secret')).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^arcx: warning: -W shows .*\n$/),
    });
    expect((await call('-W', 'alice-secret', '-l', '9', '-L', 'stderr')).stderr).toMatch(
      /\narcx: logged in as alice .*\narcx: test ended with status 0\n$/,
    );
    daemon.write('bin/logger', `#!/bin/sh\necho "$@" $(cat) >${daemon.path('logged')}`, 0o755);
    const { stderr } = await daemon.call(['test'], {
      flags: ['-l1', '-L', 'syslog'],
      env: { PATH: `${daemon.path('bin')}:${process.env.PATH}` },
    });
    expect([stderr, daemon.read('logged')]).toEqual([
      '',
      expect.stringMatching(/^-t arcx -p user.info logged in as alice/),
    ]);
    expect([await call('-L', 'file'), await call('-l', 'x')]).toEqual([
      failure(/stderr, syslog/),
      failure(/level bits/),
    ]);
  });

  test('the command map moves on only where the command has surely not started, and stdin is kept for that', async () => {
    const rule = (name, allow = '*') => `[command ${name}]\nrun = /bin/cat\nallow = ${allow}\n`;
    const [first, second] = [
      await startDaemon(rule('shut', 'bob') + shellRule()),
      await startDaemon(rule('shut') + rule('only') + shellRule()),
    ];
    first.write(
      'arcx.conf',
      `[Server_Command_Map]\r\n\tlocalhost:${await freePort()} = only\r\n\t${first.host} = only;shut:sh,\r\n\t${second.host} = *`,
    );
    const { arcx } = person(first.envOf());
    const call = (...words) => arcx(['-C', first.path('arcx.conf'), ...words], {}, 'input');
    expect(await call('only')).toEqual({
      status: 0,
      stdout: 'input',
      stderr: expect.stringMatching(/connection refused.*\n.*trying.*\n.*no such command.*\n.*trying/),
    });
    expect([(await call('shut')).stdout, (await call('sh', 'exit 127')).status]).toEqual(['input', 127]);
    expect(await call('sh', `kill -9 ${first.gateway()}; sleep 60`)).toEqual(
      failure(/^arcx: the connection .* was lost.*\n$/),
    );
    expect(second.audit('start').map(({ command }) => command)).toEqual(['only', 'shut']);
    for (const words of [[second.host], ['-p', second.port, 'localhost'], ['-h', second.host]])
      expect((await call(...words, 'only')).stderr).toBe('');
  });

  test.each([
    [readPage('etc/arcx.conf').replace('= *', '= other'), /no server in .* has the command "nope"/, 127],
    ['[server_command_map]\ndb1 = a # note', /arcx.conf:2: .*give a comment its own line/, 255],
    ['[server_command_map]\nd b = a', /arcx.conf:2: .*is not a host/, 255],
    ['[server_map]', /arcx.conf:1: unknown section/, 255],
  ])('the user’s own arcx.conf is read, and its faults are named (%#)', async (text, cause, status) => {
    const { dir } = makeSite('', { 'arcx/arcx.conf': text });
    expect(await person().arcx(['nope'], { XDG_CONFIG_HOME: dir })).toEqual(failure(cause, status));
  });
});
