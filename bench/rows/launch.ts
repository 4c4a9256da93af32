import { rmSync } from 'node:fs';
import { interleave, repeat, type Sampler, target, timed } from '../figures.js';
import { type Client, Daemon, must } from '../rig/daemon.js';
import { type Stage, TREE } from '../rig/stage.js';
import { crowdRate } from './library.js';

const CLASS = `import { Command } from 'arcx';
  export default class extends Command { execute() { console.log('hello', this.caller.user); } }`;
const WAITING_CLASS = `import { setTimeout } from 'node:timers/promises'; import { Command } from 'arcx';
  export default class extends Command { execute() { return setTimeout(10); } }`;
const PROGRAMS = Object.entries({
  plain: 'run = /bin/true',
  nobody: 'run = /bin/true\nuser = nobody',
  load: 'run = /usr/bin/uptime',
  confined: 'run = /bin/true\nwritable = /tmp\nlimit.nofile = 256',
});
const LABELS = {
  plain: 'the program true',
  nobody: 'the same with user = nobody',
  confined: 'the same with writable',
  load: 'the program uptime',
  uptime: 'the class uptime',
  whoami: 'the class whoami',
  help: 'the class help',
  reused: 'a class with reuse = yes',
} as const;

type Command = keyof typeof LABELS;
type Label = (typeof LABELS)[Command];

async function startDaemon(stage: Stage, name: string, tree: string): Promise<Daemon> {
  const reused = Object.entries({ reused: CLASS, waiting: WAITING_CLASS }).map(([command, code]) => [
    command,
    `class = ${stage.write(`${command}.mjs`, code)}\nreuse = yes\nuser = nobody`,
  ]);
  const rules = [...PROGRAMS, ...reused];
  const text = rules.map(([command = '', keys = '']) => `[command ${command}]\n${keys}\nallow = alice\n`).join('');
  const daemon = new Daemon(stage, name, text, { tree });
  await daemon.start();
  daemon.logIn();
  return daemon;
}

/** `sampler` gives the milliseconds that a command takes. */
async function compare(how: string, rounds: number, sampler: (command: string) => Sampler): Promise<void> {
  console.log(`  ${how}`);
  // There is one for each label.
  const samplers = Object.fromEntries(Object.entries(LABELS).map(([command, label]) => [label, sampler(command)]));
  const ms = await interleave(rounds, 'ms', samplers as Record<Label, Sampler>);
  const ratio = (command: Command, to: Command): number => ms[LABELS[command]] / ms[LABELS[to]];
  target(`${how}, user = nobody / the plain program`, ratio('nobody', 'plain'), { most: 1.3 });
  for (const command of ['uptime', 'whoami', 'help', 'reused'] as const)
    target(`${how}, ${LABELS[command]} / the program uptime`, ratio(command, 'load'), { most: 1.5 });
}

function oneByOne(client: Client, command: string, count: number): Sampler {
  return () => repeat(count, () => timed(() => must(client, command)));
}

/** Each client sends six requests at once, while no process of the class runs. */
function burst(daemon: Daemon, clients: readonly Client[]): Sampler {
  return () => {
    daemon.tool(['reload']);
    return timed(() =>
      Promise.all(clients.flatMap((client) => Array.from({ length: 6 }, () => must(client, 'waiting')))),
    );
  };
}

/** A copy of the measured tree without the executor in C. */
function treeWithoutC(stage: Stage): string {
  const tree = stage.path('without-c');
  stage.run([
    'sh',
    '-ec',
    'mkdir "$1"; cp -r "$0/bin" "$0/dist" "$0/package.json" "$1"; ln -s "$0/node_modules" "$1"',
    TREE,
    tree,
  ]);
  rmSync(`${tree}/dist/executor-${process.arch}`, { force: true });
  return tree;
}

export async function launch(stage: Stage): Promise<void> {
  const daemon = await startDaemon(stage, 'launch', TREE);
  const client = await daemon.connect();
  await compare('on an open connection', 10, (command) => oneByOne(client, command, 200));
  const crowd = await Promise.all(Array.from({ length: 32 }, () => daemon.connect()));
  await compare('with 32 callers at once', 5, (command) => async () => 1000 / (await crowdRate(crowd, command, 40)));
  await interleave(5, 'ms', { '192 requests at once for a reused class of 10 ms': burst(daemon, crowd) });
  await Promise.all([client, ...crowd].map((each) => each.quit()));
  await daemon.stop();

  const slow = await startDaemon(stage, 'launch-without-c', treeWithoutC(stage));
  const slowClient = await slow.connect();
  await interleave(3, 'ms', { 'the program true, with the executor in Node': oneByOne(slowClient, 'plain', 20) });
  await slowClient.quit();
  await slow.stop();
}
