import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import { EXECUTORS, injecting, installWith, printedBy, SHELL_CLASS, shellRules } from '../../support/executors.js';
import { needs } from '../../support/needs.js';
import { statusField } from '../../support/processes.js';
import { makeSite, serve } from '../../support/site.js';

const root = process.getuid() === 0;
const unix = inject('unix');
const id = (flag) => execFileSync('id', [flag, unix.user], { encoding: 'utf8' }).trim();
const USERS = [
  ['own', test],
  ['other', needs('root')],
];
const RULES = [
  shellRules('own', 'tty = yes'),
  shellRules('set', 'cwd = $DIR\numask = 077\nenv.LANG = C\nenv.A = $HOME'),
  ...(root
    ? [
        shellRules('other', `user = ${unix.user}\naccept_env = ODD\ntty = yes`),
        shellRules('group', `user = ${unix.user}\ngroup = daemon`),
      ]
    : []),
].join('');

const NO_HUGE_PAGES =
  'import ctypes, os, sys; ctypes.CDLL(None).prctl(41, 1, 0, 0, 0); os.execvp(sys.argv[1], sys.argv[1:])';
/** The daemon starts with all that a command must not inherit. */
const SHELL = 'umask 0; trap "" QUIT USR2; export LEAK=1; exec 7</dev/null "$@"';
const TAINTS = [
  ['keyctl', 'session', '-', 'sh', '-c', 'keyctl add user secret hunter2 @s >&2; exec "$@"', 'sh'],
  ['choom', '-n', '300', '--'],
  ['nice', '-n', '-3'],
  ['ionice', '-c', '3'],
  ['chrt', '--batch', '0'],
  ['taskset', '1'],
  ['setarch', '--addr-no-randomize'],
  ['sh', '-c', 'echo 900000 >/proc/$$/timerslack_ns; exec "$@"', 'sh'],
  ['python3', '-c', NO_HUGE_PAGES],
  ['setpriv', '--groups=0,4', '--inh-caps=+net_raw', '--ambient-caps=+net_raw', '--securebits=+no_setuid_fixup'],
].flat();

describe.each(EXECUTORS)('through the %s executor,', (executor) => {
  let daemon;
  let client;

  beforeAll(async () => {
    const prefix = [...(root ? TAINTS : []), '/bin/sh', '-c', SHELL, 'sh'];
    daemon = await serve(makeSite(RULES, { 'sh.mjs': SHELL_CLASS }), { ...installWith(executor), prefix });
    client = await daemon.client();
  });

  test('the daemon says which it uses, and warns of the slow one', async () => {
    expect((await daemon.tool('status')).stdout).toMatch(executor === 'node' ? /executor: +node/ : /executor: +native/);
    expect(daemon.logged(/^commands start slowly.*has not been built/)).toHaveLength(executor === 'node' ? 1 : 0);
  });

  describe.each(['program', 'class'])('a %s', (kind) => {
    const sh = (...args) => printedBy(client, kind, ...args);

    test('gets an environment that is built from nothing', async () => {
      const lines = (await sh('own', 'env -u PWD -u SHLVL -u _')).trim().split('\n');
      const { request, port } = daemon.audit('end').at(-1);
      const { username, homedir, shell } = userInfo();
      expect(Object.fromEntries(lines.map((line) => line.split('=')))).toEqual({
        PATH: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
        HOME: homedir,
        SHELL: shell,
        USER: username,
        LOGNAME: username,
        LANG: 'C.UTF-8',
        ARC_USER: 'alice',
        ARC_REALM: '',
        ARC_MECHANISM: 'SCRAM-SHA-256-PLUS',
        ARC_PEER_ADDR: '127.0.0.1',
        ARC_PEER_PORT: String(port),
        ARC_COMMAND: `${kind} own`,
        ARC_REQUEST_ID: request,
      });
    });

    test('runs in the folder and with the mask and variables of its rule', async () => {
      expect(await sh('own', 'pwd; umask')).toBe('/\n0022\n');
      expect(await sh('set', 'pwd; umask; echo $LANG $A')).toBe(`${daemon.dir}\n0077\nC $HOME\n`);
    });

    for (const [name, it] of USERS) {
      it(`as ${name} user has three descriptors, and can reopen them`, async () => {
        expect(await sh(name, 'ls /proc/$$/fd')).toBe('0\n1\n2\n');
        const code = 'cat /dev/stdin >/dev/stdout; echo err >/dev/stderr';
        expect(await sh(name, code, { input: 'in\n' })).toBe('in\nerr\n');
      });

      it(`as ${name} user can open 1,024 files, and may raise that`, async () => {
        const [, hard] = /Max open files +\d+ +(\d+)/.exec(readFileSync(`/proc/${daemon.pid}/limits`, 'utf8'));
        expect(await sh(name, 'ulimit -Sn; ulimit -Hn')).toBe(`1024\n${hard}\n`);
      });

      needs('root', 'keyctl')(`as ${name} user has a new session keyring each time`, async () => {
        const code = 'keyctl rlist @s; keyctl request user secret; keyctl add user secret mine @s >/dev/null';
        for (let call = 0; call < 2; call++)
          expect(await sh(name, code)).toBe('\nrequest_key: Required key not available\n');
      });

      needs('root')(`as ${name} user is scheduled as any process is`, async () => {
        expect(readFileSync(`/proc/${daemon.pid}/oom_score_adj`, 'utf8')).toBe('300\n');
        const code = `cat /proc/self/oom_score_adj /proc/self/personality /proc/self/timerslack_ns; nice; ionice
          chrt -p $$ | grep -o SCHED_.*; grep -E '^(Cpus_allowed|CapInh|CapAmb):' /proc/self/status`;
        expect((await sh(name, code)).trim().split('\n')).toEqual([
          ...['0', '00000000', '50000', '0', expect.stringMatching(/^none/), 'SCHED_OTHER'],
          ...[`CapInh:\t${'0'.repeat(16)}`, `CapAmb:\t${'0'.repeat(16)}`],
          `Cpus_allowed:\t${statusField(1, 'Cpus_allowed')}`,
        ]);
      });

      needs('root')(`as ${name} user has huge pages if other processes do`, async () => {
        expect(statusField(daemon.pid, 'THP_enabled')).toBe('0');
        expect(await sh(name, 'grep THP_enabled /proc/self/status')).toBe(
          `THP_enabled:\t${statusField(1, 'THP_enabled')}\n`,
        );
      });

      needs('root')(`as ${name} user has a terminal of its own, in the group tty`, async () => {
        const owner = name === 'own' ? 'root' : unix.user;
        expect(await sh(name, 'stat -c "%U %G %a" $(tty)', { tty: { columns: 80, rows: 24 } })).toBe(
          `${owner} tty 600\r\n`,
        );
      });
    }

    needs('root')('has all the ids and groups of its user, and none of root’s', async () => {
      const status = await sh('other', 'cat /proc/$$/status; echo $USER $HOME $SHELL');
      expect(status).toContain(`Uid:${`\t${id('-u')}`.repeat(4)}\nGid:${`\t${id('-g')}`.repeat(4)}\n`);
      const [, groups] = /Groups:\s(.*)/.exec(status);
      expect(groups.trim().split(' ').sort()).toEqual(id('-G').split(' ').sort());
      expect(status).toMatch(/CapPrm:\s0+\nCapEff:\s0+\n/);
      expect(status).toContain(`${unix.user} /nonexistent /bin/sh`);
      expect(await sh('group', 'id -gn; id -Gn')).toMatch(new RegExp(`^daemon\ndaemon .*${unix.group}`));
    });

    needs('root')('as another user gets odd values unchanged', async () => {
      const value = `a 'b' "\${V0}" \\_ #\n$x uid=0 \u00e9`;
      expect(await sh('other', 'printf %s "$ODD"', { env: { ODD: value } })).toBe(value);
    });
  });

  needs('root')('no thread of a class keeps the daemon’s nice value or capabilities', async () => {
    const code = 'for t in /proc/$PPID/task/*; do cut -d" " -f19 $t/stat; grep CapPrm $t/status; done | sort -u';
    expect(await printedBy(client, 'class', 'other', code)).toBe(`0\nCapPrm:\t${'0'.repeat(16)}\n`);
  });

  for (const [name, it] of USERS) {
    it(`a program of the ${name} user leads its own group, with default signals`, async () => {
      const status = await printedBy(client, 'program', name, 'exec cat /proc/self/status');
      expect(status).toMatch(/SigBlk:\s0+\nSigIgn:\s0+\n/);
      expect(status.match(/NSpgid:\s(\d+)/)[1]).toBe(status.match(/^Pid:\s(\d+)/m)[1]);
    });
  }
});

needs('root', 'strace').each(EXECUTORS)(
  'the %s executor refuses as root what cannot get a keyring of its own',
  async (executor) => {
    const site = makeSite(shellRules('own'), { 'sh.mjs': SHELL_CLASS });
    const failing = (error) => ({
      ...installWith(executor),
      prefix: injecting('keyctl', `error=${error}`),
    });
    await expect(serve(site, failing('EDQUOT:when=1'))).rejects.toThrow(/cannot make a session keyring/);
    // As in a container that forbids keyrings.
    expect(await (await serve(site, failing('EACCES'))).call(['program', 'own', 'exit 3'])).toMatchObject({
      status: 3,
    });
  },
);
