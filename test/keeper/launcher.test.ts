import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readlinkSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { beforeAll, describe, expect } from 'vitest';
import { compile } from '../../scripts/native.mjs';
import { Order, Report } from '../../src/cli/arcx/keeper/launcher-messages.js';
import { encodeFrame, FrameReader, MAX_START } from '../../src/protocol/frames.js';
import { later } from '../support/cleanup.js';
import { BUILD_ID, installWith } from '../support/executors.js';
import { keeping, NO_NODE } from '../support/keeper.js';
import { needs } from '../support/needs.js';
import { endLater, failure, isAlive, ROOT, statusField } from '../support/processes.js';
import { shellRule, startDaemon } from '../support/site.js';
import { openTerminal } from '../support/terminal.js';

const ASKER = `import { Command } from 'arcx';
export default class extends Command {
  async execute([kind]) {
    if (kind === 'hasty') setTimeout(() => process.exit(9), 1500);
    const first = await this.ask('Name?');
    console.log('got', first, (await this.ask('Code?', { hidden: true })).length);
    for await (const chunk of this.stdin) return void console.log('then', String(chunk).trim());
  }
}`;
const test = needs('cc');
let daemon;
beforeAll(async () => {
  const rules = `${shellRule()}${shellRule('lasting', 'on_disconnect = finish')}[command ask]\nclass = ../ask.mjs\nallow = *\n[command wall]\nclass = Arc::Command::Wall\nallow = alice\n`;
  daemon = await startDaemon(rules, { 'ask.mjs': ASKER });
});

describe.each(['as built', 'sanitized'])('the launcher %s', (kind) => {
  let launcher = join(ROOT, 'dist/launcher');
  beforeAll(() => {
    if (kind !== 'sanitized') return;
    rmSync((launcher = join(installWith('native').top, 'dist/launcher')));
    const flags = ['-g', '-pie', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'];
    const complaint = compile({ compiler: 'cc', program: 'launcher', output: launcher, buildId: BUILD_ID, flags });
    if (complaint) throw new Error(complaint);
  });
  /** In a script, $ARCX is a call that has no Node to fall back on. */
  const warm = async () => {
    const ARCX = `/usr/bin/env PATH=/nonexistent ${launcher} ${daemon.host}`;
    const person = keeping({ ...daemon.envOf(), ARCX }, [launcher]);
    await person.arcx([daemon.host, 'whoami']);
    return person;
  };

  test('passes any argument, and leaves what is not text to the Node client', async () => {
    const { arcx, script } = await warm();
    const words = ['', ' ', '0', '3x', 'é😀', '%s%n', '--help', 'a\nb', 'x'.repeat(100_000)];
    expect((await arcx([daemon.host, 'test', ...words], NO_NODE)).stdout).toBe(
      `Command line arguments: ${words.join('|')}\n`,
    );
    expect(await script(`${launcher} ${daemon.host} test $'\\xff'`)).toEqual(failure(/is not UTF-8/));
    expect(await arcx(['--bogus', daemon.host, 'test'])).toEqual(failure(/unknown option/));
    expect(await arcx(['-V'], NO_NODE)).toEqual(failure(/^arcx: cannot start node: No such file/));
    expect((await script(`${launcher} ${daemon.host} sh 'cat; echo fine' <&-`)).stdout).toBe('fine\n');
  });

  test('carries a file, a pipe, a named pipe and a socket whole', async () => {
    const { script, home, arcx, keepers } = await warm();
    const data = randomBytes(9 << 20);
    writeFileSync(join(home, 'data'), data);
    const sum = `${createHash('sha256').update(data).digest('hex')}  -\n`;
    const code = `$ARCX sh cat <data | sha256sum; cat data | $ARCX sh 'cat >&2' 2>copy; sha256sum <copy
      mkfifo fifo; cat data >fifo & $ARCX sh sha256sum <fifo`;
    expect(await script(code)).toEqual({ status: 0, stdout: sum.repeat(3), stderr: '' });
    expect((await arcx([daemon.host, 'sh', 'sha256sum'], NO_NODE, { input: data })).stdout).toBe(sum);
    const held = () => readdirSync(`/proc/${keepers()[0]}/fd`).length;
    const before = held();
    await script('for i in 1 2 3; do cat /dev/zero | $ARCX sh "head -c 9M >/dev/null"; done');
    await expect.poll(held).toBeLessThanOrEqual(before);
  });

  test.each([1000, 9_000_000])('that is killed after %i bytes is a lost caller, and no end of input', async (size) => {
    const { script, home, keepers } = await warm();
    const copy = join(home, 'copy');
    const pids = join(home, 'pids');
    const ended = script(`{ head -c ${size} /dev/zero; echo $BASHPID >>pids; exec sleep 60; } |
      $ARCX lasting 'echo $$ >${home}/command; cat >${copy}; touch ${home}/ended' & echo $! >>pids; readlink /proc/$!/fd/0 >pipe; wait`);
    await expect.poll(() => statSync(copy, { throwIfNoEntry: false })?.size).toBe(size);
    await expect.poll(async () => (await script(`wc -l <${pids}`)).stdout).toBe('2\n');
    const command = endLater((await script('cat command')).stdout);
    await script(`kill -KILL $(cat ${pids})`);
    await ended;
    const pipe = (await script('cat pipe')).stdout.trim();
    const folder = `/proc/${keepers()[0]}/fd`;
    await expect.poll(() => readdirSync(folder).map((fd) => readlinkSync(join(folder, fd)))).not.toContain(pipe);
    // An end of input would have come before the answer to this.
    expect((await script('$ARCX sh "ls $HOME"')).stdout).not.toContain('ended');
    expect(isAlive(command)).toBe(true);
    process.kill(-command, 'SIGKILL');
    await expect
      .poll(() => daemon.audit('end').findLast(({ command: name }) => name === 'lasting')?.disconnected)
      .toBe(true);
  });

  needs('cc', 'perl')('that is stopped, or whose reader stalls, holds up no other call', async () => {
    const { spawn, arcx } = await warm();
    const [stalled, stopped] = [0, 1].map(() =>
      spawn([daemon.host, 'sh', 'echo $$ >&2; exec cat /dev/zero'], NO_NODE, { job: true }),
    );
    for (const call of [stalled, stopped]) call.child.stdout.pause();
    const [pid] = await stopped.until(/\d+/, 'stderr');
    stopped.child.kill('SIGTSTP');
    await expect.poll(() => [pid, stopped.child.pid].map((each) => statusField(each, 'State')[0]).join()).toBe('T,T');
    await stalled.until(/\d+/, 'stderr');
    expect((await arcx([daemon.host, 'whoami'], NO_NODE)).status).toBe(0);
    stopped.child.kill('SIGCONT');
    await expect.poll(() => statusField(pid, 'State')).not.toMatch(/^T/);
  });

  needs('cc', 'tmux')('shows notices and the progress of a transfer', async () => {
    const { env } = await warm();
    const terminal = await openTerminal(env);
    terminal.enter(`$ARCX sh 'head -c 1M /dev/zero; read x' >file; echo status $?`);
    await terminal.until(/^arcx: .*1\.0 MiB/m);
    await daemon.call(['wall', 'lunch']);
    await terminal.until(/^arcx: localhost:\d+ says: .*lunch$/m);
    terminal.enter('');
    await terminal.until(/status 0/);
  });

  test('dies of a signal that has crossed the order to hand over, and runs nothing', async () => {
    const { spawn, keepers, home, sockets } = await warm();
    const path = join(home, 'arcx', sockets()[0]);
    process.kill(keepers()[0], 'SIGKILL');
    rmSync(path);
    const fake = createServer((socket) => {
      const answers = { [Report.call]: Order.ready, [Report.signal]: Order.handOver };
      const frames = new FrameReader(() => MAX_START);
      socket.on('data', (chunk) => {
        for (const { type } of frames.read(chunk))
          if (type === Report.go) call.child.kill('SIGTERM');
          else socket.write(encodeFrame(answers[type], 0));
      });
    });
    later(() => fake.close());
    await once(fake.listen(path), 'listening');
    const call = spawn([daemon.host, 'whoami']);
    expect(await call.done).toEqual({ status: 'SIGTERM', stdout: '', stderr: '' });
  });

  needs('cc', 'tmux')("puts a command's questions to the terminal, and restores it however they end", async () => {
    const { env, script } = await warm();
    expect((await script('$ARCX ask')).status).toBe(1);
    const terminal = await openTerminal(env);
    const begin = async (words = '') => {
      terminal.enter(
        `clear; sh -c 'trap : INT; a=$(stty -g); ${launcher} ${daemon.host} ask ${words}; echo status $?; [ $a = $(stty -g) ] && echo same'`,
      );
      await terminal.until(/^\[localhost:\d+ asks\] Name\?$(?![^]*same)/m);
    };
    await begin();
    terminal.press('C-z');
    await terminal.until(/Stopped[^]*ready>$/);
    terminal.enter('fg');
    await terminal.until(/fg\n[^]*Name\?$/);
    terminal.enter('žofie');
    await terminal.until(/Code\?$/);
    terminal.enter('hush');
    await terminal.until(/got žofie 4/);
    terminal.enter('more');
    await terminal.until(/then more\nstatus 0\nsame/);
    expect(terminal.screen()).not.toContain('hush');
    await begin();
    terminal.press('C-c');
    await terminal.until(/status 130\nsame/);
    await begin('hasty');
    await terminal.until(/status 9\nsame/);
  });
});

needs('cc', 'tmux')('a command that outlives the HUP of its terminal is given up at last', async () => {
  const { env } = keeping(daemon.envOf());
  const terminal = await openTerminal(env);
  terminal.enter(`arcx ${daemon.host} sh 'trap "" HUP; echo pid $$; cat'`);
  const pid = endLater((await terminal.until(/pid (\d+)/))[1]);
  terminal.tmux('respawn-pane', '-k');
  await expect.poll(() => isAlive(pid), { timeout: 50_000 }).toBe(false);
  await expect.poll(() => daemon.audit('end').at(-1)).toMatchObject({ reason: 'disconnect' });
  expect(daemon.audit('end').at(-1).duration_ms).toBeGreaterThan(30_000);
});

needs('qemu-aarch64', 'aarch64-linux-gnu-gcc')('the launcher for arm64 makes a call', async () => {
  const { arcx, script } = keeping(daemon.envOf());
  await arcx([daemon.host, 'whoami']);
  const call = `echo in | PATH=/nonexistent /usr/bin/qemu-aarch64 ${ROOT}/dist/launcher-arm64 ${daemon.host} sh 'cat; exit 3'`;
  expect(await script(call)).toEqual({ status: 3, stdout: 'in\n', stderr: '' });
});
