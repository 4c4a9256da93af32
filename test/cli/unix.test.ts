// arcx among other programs: what it shares with them, and the signals that it gets.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, readlinkSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { later } from '../support/cleanup.js';
import { SHELL_CLASS, shellRules } from '../support/executors.js';
import { NO_NODE } from '../support/keeper.js';
import { needs } from '../support/needs.js';
import { ARCX, childrenOf, endLater, failure, isAlive, ROOT, run, start, statusField } from '../support/processes.js';
import { shellRule, startDaemon } from '../support/site.js';
import { openTerminal } from '../support/terminal.js';

const MIXED = 'for i in $(seq 200); do echo out $i; echo err $i >&2; done';
const LISTENER = `import { Command } from 'arcx';
import { once } from 'node:events';
import { url } from 'node:inspector';
export default class extends Command {
  async execute() { const got = once(process, 'SIGUSR1'); console.log('ready'); void this.signal; await got; console.log(url()); }
}`;
const MIXER = `import { Command } from 'arcx';
export default class extends Command {
  execute() { for (let i = 1; i <= 200; i++) { console.log('out ' + i); console.error('err ' + i); } }
}`;
let daemon;
beforeAll(async () => {
  const rules = `${shellRule('sh', 'tty = yes')}${shellRule('recorded', 'tty = yes\nrecord = yes')}${shellRules('x')}
[command mixer]\nclass = ../mixer.mjs\nreuse = yes\nallow = *\n[command listener]\nclass = ../listener.mjs\nallow = *`;
  daemon = await startDaemon(`[recording]\nfolder = $DIR/recordings\n${rules}`, {
    'sh.mjs': SHELL_CLASS,
    'mixer.mjs': MIXER,
    'listener.mjs': LISTENER,
  });
});

/** Shell code that waits for a file of the site's. */
const awaiting = (name) => `until [ -e ${daemon.path(name)} ]; do sleep 0.05; done`;

test('this mode is what its name says', async () => {
  const { status } = await daemon.call(['whoami'], { env: NO_NODE });
  const { stderr } = await daemon.call(['whoami'], { flags: ['-v'] });
  expect([status === 0, /was kept/.test(stderr)]).toEqual([
    process.env.TEST_MODE === 'kept',
    process.env.TEST_MODE !== 'direct',
  ]);
});

needs('tmux').each(['', '</dev/null'])(
  'under nohup %s, the command finishes after the terminal has closed',
  async (input) => {
    const terminal = await openTerminal(daemon.envOf());
    const [flag, output] = [`closed${input.length}`, () => readFileSync(join(terminal.home, 'nohup.out'), 'utf8')];
    terminal.tmux('new-window', '-d');
    terminal.enter(
      `touch nohup.out; nohup arcx ${daemon.host} sh 'cat; echo began; ${awaiting(flag)}; echo finished' ${input}`,
    );
    await expect.poll(output).toMatch(/began/);
    const shell = terminal.tmux('display', '-p', '#{pane_pid}').trim();
    endLater(childrenOf(shell)[0]);
    terminal.tmux('kill-window');
    await expect.poll(() => isAlive(shell)).toBe(false);
    daemon.write(flag, '');
    await expect.poll(output).toMatch(/began\nfinished\n$/);
  },
);

needs('tmux').each([
  ['', 'trap "sleep 2; echo tidy >$LOG; exit" HUP', 'tidy'],
  ['trap "" HUP;', 'trap "echo given up >$LOG; exit" TERM', 'given up'],
])('a terminal that closes under %j is a hang-up, and never an end of input', async (before, trap, outcome) => {
  const terminal = await openTerminal(daemon.envOf());
  const log = join(terminal.home, 'log');
  terminal.tmux('new-window', '-d');
  terminal.enter(
    `${before} arcx ${daemon.host} sh 'exec 2>/dev/null; LOG=${log}; ${trap}; echo began; cat && echo ended >$LOG'`,
  );
  await terminal.until(/^began/m);
  terminal.tmux('kill-window');
  await expect.poll(() => existsSync(log) && readFileSync(log, 'utf8')).toBe(`${outcome}\n`);
});

test.each(['HUP', 'INT', 'QUIT', 'TERM', 'USR1', 'ALRM'])('%s stays ignored, if it was', async (name) => {
  const code = `trap '' ${name}; exec arcx ${daemon.host} sh 'echo ready; cat'`;
  const call = start(['/bin/sh', '-c', code], { env: daemon.envOf() });
  await call.until(/ready/);
  call.child.kill(`SIG${name}`);
  await expect.poll(() => statusField(call.child.pid, 'ShdPnd')).toMatch(/^0+$/);
  call.child.stdin.end('after');
  expect(await call.done).toEqual({ status: 0, stdout: 'ready\nafter', stderr: '' });
});

test('started by Node alone, it still learns of nohup from the shell', async () => {
  const code = `nohup ${ROOT}/dist/arcx ${daemon.host} sh 'echo ready; cat' <&0 & echo $! >&2; wait $!`;
  const call = start(['/bin/bash', '--norc', '-c', code], { env: daemon.envOf() });
  await call.until(/ready/);
  process.kill(Number((await call.until(/\d+/, 'stderr'))[0]), 'SIGHUP');
  call.child.stdin.end('after');
  expect(await call.done).toMatchObject({ status: 0, stdout: 'ready\nafter' });
});

test('only /dev/null is empty when it is open for writing', async () => {
  expect(
    await daemon.script(
      'arcx $H sh "cat; echo whole" 0>/dev/null; arcx --batch $H 0>/dev/null; arcx $H, sh cat 0>/dev/null',
    ),
  ).toEqual({ status: 0, stdout: 'whole\n', stderr: '' });
  expect(await daemon.script('arcx $H sh "cat; echo whole" 0>written')).toMatchObject({ status: 255, stdout: '' });
});

needs('tmux').each(['its end', 'TERM', 'INT', 'a lost reader'])(
  'what another program sets on the terminal outlasts %s',
  async (way) => {
    const terminal = await openTerminal(daemon.envOf());
    const flag = `go ${way}`.replaceAll(' ', '-');
    const ending = way === 'a lost reader' ? 'exec yes' : '';
    // The echo is off when arcx starts, as under a pager, and on again before it ends.
    const reader = `{ read x; stty echo -icrnl </dev/tty; echo set; ${/^[A-Z]/.test(way) ? 'cat' : `touch ${daemon.path(flag)}`}; }`;
    terminal.enter(
      `exec sh -c 'stty -echo; arcx ${daemon.host} sh "echo a; ${awaiting(flag)}; ${ending}" | ${reader}; stty -a; sleep 60'`,
    );
    await terminal.until(/^set/m);
    if (/^[A-Z]/.test(way))
      process.kill(childrenOf(terminal.tmux('display', '-p', '#{pane_pid}').trim())[0], `SIG${way}`);
    expect((await terminal.until(/speed[^]*echoke/))[0]).toMatch(/ -icrnl [^]* echo /);
  },
);

needs('tmux', 'less')('a pager that is left gives the echo back', async () => {
  const terminal = await openTerminal(daemon.envOf());
  terminal.enter(`exec sh -c 'arcx --no-stdin ${daemon.host} sh "seq 9999999" | less; stty -a; sleep 60'`);
  await terminal.until(/^59\n:$/m);
  terminal.press('q');
  expect((await terminal.until(/speed[^]*echoke/))[0]).toMatch(/ icanon [^]* echo /);
});

needs('tmux')('a password that is typed for `read -s` stays hidden when a call in the background ends', async () => {
  const terminal = await openTerminal(daemon.envOf());
  const call = `arcx ${daemon.host} sh 'touch ${daemon.path('runs')}; ${awaiting('asked')}'`;
  terminal.enter(`{ ${call}; echo gone $?; } & ${awaiting('runs')}; read -sp 'Secret'? pw; echo got \${#pw}`);
  await terminal.until(/^Secret\?/m);
  daemon.write('asked', '');
  await terminal.until(/gone 0/);
  terminal.enter('hunter2');
  await terminal.until(/got 7/);
  expect(terminal.screen()).not.toContain('hunter2');
});

needs('tmux')('nor does an end by a signal before the login undo it', async () => {
  const terminal = await openTerminal(daemon.envOf());
  const [shell, device] = terminal.tmux('display', '-p', '#{pane_pid} #{pane_tty}').trim().split(' ');
  terminal.enter(`mkfifo pw; exec sh -c 'arcx --password-file pw ${daemon.host} whoami; echo status $?; sleep 60'`);
  await expect.poll(() => existsSync(join(terminal.home, 'pw'))).toBe(true);
  await start(['/bin/sh', '-c', 'exec 3>pw; echo open; exec sleep 60'], { cwd: terminal.home }).until(/open/);
  execFileSync('stty', ['-F', device, '-echo']);
  process.kill(childrenOf(shell)[0], 'SIGTERM');
  await terminal.until(/status 143/);
  expect(execFileSync('stty', ['-F', device, '-a'], { encoding: 'utf8' })).toMatch(/ -echo /);
});

needs('tmux').each(['SIGTERM', 'SIGHUP', 'SIGUSR1'])(
  '%s at the password question or the prompt restores the terminal',
  async (signal) => {
    for (const [env, question] of [
      [{ ARCX_PASSWORD: '' }, /Password for/],
      [{}, /ARC>/],
    ]) {
      const terminal = await openTerminal({ ...daemon.envOf(), ...env });
      terminal.enter(`exec sh -c 'a=$(stty -g); arcx ${daemon.host}; [ $a = $(stty -g) ] && echo same; sleep 60'`);
      await terminal.until(question);
      process.kill(childrenOf(terminal.tmux('display', '-p', '#{pane_pid}').trim())[0], signal);
      await terminal.until(/same$/);
      expect(terminal.screen()).not.toMatch(/inspector|debugger/i);
    }
  },
);

const NONBLOCKING = 0o4000;

test.each([
  ['a call', 'arcx $H sh "head -1; exec sleep 60"', 'x'],
  ['a batch', 'arcx --batch $H', 'sh "echo x"'],
  ['the prompt', 'arcx $H', '?'],
  ['a list of hosts', 'arcx $H, sh "head -1; exec sleep 60"', 'x'],
])('%s makes no shared pipe or socket non-blocking, even for a KILL to leave so', async (_, line, input) => {
  for (const [before, after] of [
    ['', ''],
    ['cat | ', ' | cat'],
  ]) {
    const code = `${before}{ ${line} <&0 & echo $! $BASHPID >&2; exec sleep 60; }${after}`;
    const call = start(['/bin/bash', '--norc', '-c', code], { env: { ...daemon.envOf(), H: daemon.host } });
    call.child.stdin.write(`${input}\n`);
    const [, arcx, sibling] = await call.until(/(\d+) (\d+)/, 'stderr');
    await call.until(/.\n/);
    process.kill(Number(arcx), 'SIGKILL');
    const flags = [0, 1, 2].map(
      (fd) => /flags:\s*(\d+)/.exec(readFileSync(`/proc/${sibling}/fdinfo/${fd}`, 'utf8'))[1],
    );
    expect(flags.map((each) => parseInt(each, 8) & NONBLOCKING)).toEqual([0, 0, 0]);
  }
});

test.each([
  ['a call', '$H whoami'],
  ['a refusal', '$H unknown'],
  ['a wrong password', '-U bob $H whoami'],
  ['a refused connection', '127.0.0.1:1 whoami'],
  ['a list of hosts', '$H,127.0.0.1:1 whoami'],
  ['a batch', '--batch $H <<<whoami'],
  ['--disconnect', '--disconnect $H'],
  ['--help', '--help'],
  ['--version', '--version'],
])('after %s, the next program still finds its pipes blocking', async (_, words) => {
  const flags = 'me=$BASHPID; (grep -h flags /proc/$me/fdinfo/[012] >flags); true';
  await daemon.script(`arcx $H whoami; true | { arcx ${words}; ${flags}; } 2> >(cat) | cat; arcx $H whoami`);
  expect(
    daemon
      .read('flags')
      .match(/\d+/g)
      .map((each) => parseInt(each, 8) & NONBLOCKING),
  ).toEqual([0, 0, 0]);
});

test('a help that cannot be written is a failure, unless its reader has left', async () => {
  expect(await daemon.script('arcx --help >/dev/full')).toEqual(failure(/cannot write to stdout: no space left/));
  expect(await daemon.script('exec > >(true); wait $!; arcx --help')).toMatchObject({ status: 0, stderr: '' });
});

needs('tmux')('after Ctrl-Z, bg and fg, a password starts anew, and commands get the usual modes', async () => {
  const terminal = await openTerminal({ ...daemon.envOf(), ARCX_PASSWORD: '' });
  const device = terminal.tmux('display', '-p', '#{pane_tty}').trim();
  const modes = () => execFileSync('stty', ['-F', device, '-a'], { encoding: 'utf8' });
  const viaBackground = async (question) => {
    terminal.press('C-z');
    await terminal.until(/Stopped.*\nready>$/);
    // As `bg` does, but surely while the shell edits a line, with its own modes.
    const job = Number(readFileSync(join(terminal.home, 'job'), 'utf8'));
    const switches = () => statusField(job, 'voluntary_ctxt_switches');
    const before = switches();
    process.kill(-job, 'SIGCONT');
    await expect.poll(() => switches() !== before && statusField(job, 'State')).toMatch(/^T/);
    terminal.enter('clear');
    await terminal.until(/ready>$/);
    terminal.enter('fg');
    await terminal.until(question);
  };
  terminal.enter(`sh -c 'echo $$ >job; exec arcx --persist 0 ${daemon.host}'`);
  await terminal.until(/Password for/);
  terminal.type('ali');
  await viaBackground(/fg\n[^]*^Password for alice at \S+$/m);
  terminal.enter('alice-secret');
  await terminal.until(/ARC>$/);
  await viaBackground(/fg\n[^]*ARC>$/);
  terminal.enter(`sh 'echo reading; read x'`);
  await terminal.until(/^reading/m);
  expect(modes()).toMatch(/ icrnl [^]* icanon [^]* echo /);
  terminal.enter('');
  await terminal.until(/ARC>$/);
});

test("Node takes none of the command's arguments for its own", async () => {
  daemon.write('local.env', 'NODE_OPTIONS=--require=/nonexistent\n');
  for (const word of ['--env-file=missing', `--env-file=${daemon.path('local.env')}`, '--env-file-if-exists=missing'])
    expect(await daemon.call(['test', word], { flags: ['-l', '32'] })).toMatchObject({
      status: 0,
      stdout: `Command line arguments: ${word}\n`,
    });
});

test('where no shell could continue it, a TSTP stops neither arcx nor the command for good', async () => {
  const call = daemon.spawn(['sh', 'trap "echo continued; exit 7" CONT; echo ready; sleep 60 & wait']);
  await call.until(/ready/);
  call.child.kill('SIGTSTP');
  expect(await call.done).toEqual({ status: 7, stdout: 'ready\ncontinued\n', stderr: '' });
});

needs('tmux').each([
  [
    'the password question',
    { ARCX_PASSWORD: '' },
    /Password for/,
    /Password for.*\nPassword for/,
    'alice-secret',
    /ARC>/,
  ],
  ['the prompt', {}, /ARC>/, /ARC>/, 'whoa\t', /^alice /m],
])('nor does Ctrl-Z at %s leave such a terminal cooked', async (_, env, question, again, typed, outcome) => {
  const terminal = await openTerminal({ ...daemon.envOf(), ...env });
  const device = terminal.tmux('display', '-p', '#{pane_tty}').trim();
  terminal.enter(`exec arcx --persist 0 ${daemon.host}`);
  await terminal.until(question);
  // The letter shows when the key before it has been taken.
  terminal.press('C-z', 'x');
  await terminal.until(env.ARCX_PASSWORD === '' ? again : /ARC> x/);
  await expect.poll(() => execFileSync('stty', ['-F', device, '-a'], { encoding: 'utf8' })).toMatch(/ -echo /);
  terminal.press('C-u');
  terminal.type(typed);
  terminal.enter('');
  await terminal.until(outcome);
  expect(terminal.screen()).not.toContain('secret');
});

needs('perl')('a flag that another program sets meanwhile stays, and a non-blocking pipe loses nothing', async () => {
  const set = `perl -MFcntl -e 'fcntl $_, F_SETFL, O_NONBLOCK for STDIN, STDOUT'`;
  const code = `{ arcx $H sh 'touch ${daemon.path('began')}; ${awaiting('set')}; head -c 3000000 /dev/zero' & ${awaiting('began')}
    ${set}; touch set; wait; me=$BASHPID; (grep flags /proc/$me/fdinfo/1 >&2); true; } | { sleep 1; wc -c; }`;
  expect(await daemon.script(code)).toEqual({ status: 0, stdout: '3000000\n', stderr: 'flags:\t04001\n' });
});

/** The TCP ports on which a process listens. */
function listening(pid) {
  const own = readdirSync(`/proc/${pid}/fd`).map(
    (fd) => /socket:\[(\d+)/.exec(readlinkSync(`/proc/${pid}/fd/${fd}`))?.[1],
  );
  const rows = ['tcp', 'tcp6'].flatMap((name) => readFileSync(`/proc/${pid}/net/${name}`, 'utf8').split('\n'));
  return rows.map((row) => row.trim().split(/\s+/)).filter((row) => row[3] === '0A' && own.includes(row[9]));
}

test.each([
  ['one host', (host) => host],
  ['a list', (host) => `${host},`],
])('USR1 and USR2 reach the command on %s, and open no port', async (_, hostOf) => {
  const code =
    'trap "echo one" USR1; trap "echo two; exit 4" USR2; echo ready; while :; do sleep 0.05 & wait; done 2>/dev/null';
  const call = start([ARCX, hostOf(daemon.host), 'sh', code], { env: daemon.envOf() });
  await call.until(/ready/);
  call.child.kill('SIGUSR1');
  await call.until(/one/);
  expect(listening(call.child.pid)).toEqual([]);
  call.child.kill('SIGUSR2');
  expect(await call.done).toMatchObject({ status: 4, stdout: expect.stringMatching(/one\n.*two\n$/) });
});

test('a class can listen for USR1, and gets no debugger from it', async () => {
  const call = daemon.spawn(['listener']);
  await call.until(/ready/);
  call.child.kill('SIGUSR1');
  expect(await call.done).toEqual({ status: 0, stdout: 'ready\nundefined\n', stderr: '' });
});

test('a USR1 while Node itself starts opens no port either', async () => {
  daemon.write(
    'early.cjs',
    "process.kill(process.pid, 'SIGUSR1'); for (const end = Date.now() + 300; Date.now() < end;);",
  );
  const { stdout, stderr } = await run([ARCX, '-V'], { env: { NODE_OPTIONS: `-r ${daemon.path('early.cjs')}` } });
  expect([stdout, stderr]).toEqual([
    expect.stringMatching(/^arcx \d/),
    expect.stringMatching(/^Starting inspector .* failed/),
  ]);
});

test('with 2>&1, the command has one pipe, and its output keeps its order', async () => {
  const { stdout: wanted } = await run(['/bin/sh', '-c', `exec 2>&1; ${MIXED}`]);
  for (const words of [`program x '${MIXED}'`, `class x '${MIXED}'`, 'mixer', 'mixer'])
    expect(await daemon.script(`arcx $H ${words} 2>&1 | cat`)).toEqual({ status: 0, stdout: wanted, stderr: '' });
  expect((await daemon.script(`arcx $H sh '${MIXED}' >log 2>&1; cat log`)).stdout).toBe(wanted);
  expect((await daemon.script(`arcx --batch $H 2>&1 <<<mixer`)).stdout).toBe(wanted);
  expect((await daemon.script(`arcx $H, mixer 2>&1 | cut -d' ' -f2-`)).stdout).toBe(wanted);
  // The process that is reused has two pipes again.
  expect((await daemon.call(['mixer'])).stderr).toBe(wanted.replace(/out.*\n/g, ''));
  expect((await daemon.script(`arcx --json $H mixer 2>&1`)).stdout).toMatch(/"stderr":"err 1/);
});

needs('root', 'setpriv')('a uid with no account and no HOME can call', async () => {
  later(() => rmSync('/tmp/arcx-54321', { recursive: true, force: true }));
  daemon.write('arcx.conf', '[host other]\nca = ~/ca.pem\n');
  const become = 'env -u XDG_CONFIG_HOME setpriv --reuid 54321 --regid 54321 --clear-groups arcx';
  expect(
    await daemon.script(
      `${become} $H sh 'echo a'; ${become} -C arcx.conf $H sh 'echo b'; ${become} --disconnect 2>/dev/null`,
    ),
  ).toEqual({ status: 0, stdout: 'a\nb\n', stderr: '' });
});

needs('root', 'setpriv')('such a uid is told what it lacks', async () => {
  const become = 'env -u XDG_CONFIG_HOME -u ARCX_PERSIST setpriv --reuid 54322 --regid 54322 --clear-groups arcx';
  expect((await daemon.script(`ARCX_USER= ${become} $H whoami; ${become} --login $H`)).stderr).toMatch(
    /has no name, so give one with -U\n.*set HOME or XDG_CONFIG_HOME/,
  );
});

needs('tmux')("--tty passes the terminal's modes on, but a recording keeps its echo", async () => {
  const terminal = await openTerminal(daemon.envOf());
  terminal.enter(`stty erase ^H intr ^X susp undef -ixon -echoctl; arcx --tty ${daemon.host} sh 'stty -a'; echo over`);
  const [plain] = await terminal.until(/speed[^]*over$/m);
  for (const mode of [
    'erase = ^H',
    'intr = ^X',
    'susp = <undef>',
    'kill = ^U',
    '-ixon',
    '-echoctl',
    ' icanon',
    ' onlcr',
  ])
    expect(plain).toContain(mode);
  terminal.enter(`clear; stty -echo; arcx --tty ${daemon.host} recorded 'stty -a'; echo again $?`);
  expect((await terminal.until(/speed(?![^]*speed)[^]*again 0$/m))[0]).toMatch(/erase = \^H[^]* echo /);
});
