import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, expect, inject, test } from 'vitest';
import { needs } from '../support/needs.js';
import { childrenOf, endLater, isAlive, statusField } from '../support/processes.js';
import { firstText, shellRule, startDaemon } from '../support/site.js';
import { openTerminal } from '../support/terminal.js';

const unix = inject('unix');
const tty = { columns: 100, rows: 30 };
const CLASS =
  "import { Command } from 'arcx'; export default class extends Command { execute() { console.log(this.stdin.isTTY, this.stdout.columns); } }";
const RULES = `${shellRule('sh', 'tty = yes')}${shellRule('plain')}[command class]\nclass = ../c.mjs\ntty = yes\nallow = *\n`;
let daemon;
let client;

beforeAll(async () => {
  daemon = await startDaemon(
    RULES + (process.getuid() === 0 ? shellRule('other', `tty = yes\nuser = ${unix.user}`) : ''),
    { 'c.mjs': CLASS },
  );
  client = await daemon.client();
});

const output = async (argv, options = {}) =>
  String((await client.run(argv, { tty, ...options })).stdout).replaceAll('\r', '');

test('node-pty loads only if a rule allows a terminal, and only a rule with tty = yes gives one', async () => {
  const loaded = ({ pid }) => readFileSync(`/proc/${pid}/maps`, 'utf8').includes('pty.node');
  expect([loaded(await startDaemon()), loaded(daemon)]).toEqual([false, true]);
  expect(await daemon.call(['plain', 'true'], { flags: ['--tty'] })).toMatchObject({
    status: 126,
    stderr: expect.stringContaining('may not have a terminal'),
  });
  expect((await daemon.call(['sh', 'tty'])).stdout).toBe('not a tty\n');
  expect(await output(['sh', 'stty size </dev/tty; echo $TERM >&2; ls -1 /proc/$$/fd'])).toBe(
    '30 100\nxterm\n0\n1\n2\n',
  );
  expect(await output(['class'])).toMatch(/true.*100/);
});

needs('root')('the terminal belongs to the rule’s user, who has their groups', async () => {
  const groups = execFileSync('id', ['-Gn', unix.user], { encoding: 'utf8' });
  expect(await output(['other', 'id -Gn; stat -c "%U %a" $(tty); echo again >/dev/stdout'])).toBe(
    `${groups}${unix.user} 600\nagain\n`,
  );
});

test('a program that prints 1 MB and exits at once loses no byte in 200 runs', { timeout: 300_000 }, async () => {
  const descriptors = () => readdirSync(`/proc/${daemon.pid}/fd`).length;
  const before = descriptors();
  const lengths = [];
  const runs = async () => {
    for (let count = 0; count < 50; count++) {
      const job = client.spawn(['sh', 'exec head -c 1000000 /dev/zero'], { tty });
      lengths.push(await job.stdout.reduce((sum, chunk) => sum + chunk.length, 0));
    }
  };
  await Promise.all([runs(), runs(), runs(), runs()]);
  expect(lengths).toEqual(Array(200).fill(1_000_000));
  await expect.poll(descriptors).toBeLessThanOrEqual(before);
});

test('the end of a piped input ends the terminal’s, and erasing knows UTF-8', async () => {
  expect(await output(['sh', 'echo "<$(cat)>"'], { input: 'aé\x7fb\nc' })).toMatch(/<ab\nc>\n$/);
});

test('a command that reads nothing of much input holds up nobody', async () => {
  const job = client.spawn(['sh', 'stty raw -echo; echo in; exec sleep 60'], { tty });
  await firstText(job.stdout);
  job.stdin.write(Buffer.alloc(4 << 20, 'x'));
  expect(await output(['sh', 'echo free'])).toBe('free\n');
  job.kill();
  expect((await job.exit).exitCode).toBe(143);
});

test('a lost client hangs up a shell and its jobs', async () => {
  const own = await daemon.client();
  const job = own.spawn(['sh', 'exec bash --norc'], { tty });
  let seen = '';
  job.stdout.on('data', (chunk) => (seen += chunk));
  job.stdin.write('sleep 60 & echo job=$!\n');
  await expect.poll(() => seen).toMatch(/job=\d+\r/);
  const pid = endLater(seen.match(/job=(\d+)/)[1]);
  await own.quit();
  await expect.poll(() => isAlive(pid)).toBe(false);
});

needs('tmux')('keys, Ctrl-C, UTF-8 and the window’s size reach the command', async () => {
  const terminal = await openTerminal(daemon.envOf());
  terminal.enter(`arcx --tty ${daemon.host} sh 'PS1="far> " exec bash --norc'; echo status $?`);
  await terminal.until(/^far>/m);
  terminal.enter('stty size; x=žluť; echo ${#x} $x; sleep 60');
  await terminal.until(/^60 200\n4 žluť/m);
  terminal.press('C-c');
  await terminal.until(/\^C\nfar>$/);
  terminal.tmux('resize-window', '-x', '90', '-y', '40');
  terminal.enter('until [ "$(stty size)" = "40 90" ]; do sleep 0.05; done; stty -opost; printf "a\\nb\\r\\n"; exit 5');
  await terminal.until(/a\n b\n[^]*status 5/);
});

needs('tmux').each(['exit', 'refusal', 'SIGTERM', 'SIGUSR2', 'SIGTSTP', 'lost gateway'])(
  'the local terminal is restored after %s',
  async (way) => {
    const own = way === 'lost gateway' ? await startDaemon(RULES, { 'c.mjs': CLASS }) : daemon;
    const terminal = await openTerminal(own.envOf());
    const [shell, device] = terminal.tmux('display', '-p', '#{pane_pid} #{pane_tty}').trim().split(' ');
    const settings = () => execFileSync('stty', ['-g', '-F', device], { encoding: 'utf8' });
    // bash would mend the terminal by itself, so it is replaced by a shell that does not.
    // Its job control lets a TSTP stop arcx.
    terminal.enter(
      `exec sh -mc 'stty -g; arcx --tty ${own.host} ${way === 'refusal' ? 'plain' : 'sh'} "echo raw; read x"; echo over; sleep 60'`,
    );
    const [before] = await terminal.until(/^[\da-f:]{20,}\n/m);
    if (way !== 'refusal') {
      await terminal.until(/^raw/m);
      expect(settings()).not.toBe(before);
    }
    const [arcx] = childrenOf(shell);
    if (way === 'exit') terminal.enter('');
    if (way === 'lost gateway') process.kill(own.gateway(), 'SIGKILL');
    if (way.startsWith('SIG')) process.kill(endLater(arcx), way);
    if (way === 'SIGTSTP') await expect.poll(() => statusField(arcx, 'State')).toMatch(/^T/);
    else await terminal.until(/over$/);
    expect(settings()).toBe(before);
  },
);
