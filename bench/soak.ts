// npm run soak [-- COMMANDS]: 500 callers run mixed commands against one daemon, while it is reloaded, its audit log is
// rotated, and connections are cut. It then checks that nothing was lost, crossed or left behind.
import assert from 'node:assert/strict';
import { randomBytes, randomInt } from 'node:crypto';
import { readdirSync, renameSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { logFiles, readLog } from '../src/audit/reader.js';
import { codeOf } from '../src/text/failure.js';
import { type Client, Daemon } from './rig/daemon.js';
import { Stage, until } from './rig/stage.js';

const CALLERS = 500;
const COMMANDS = Number(process.argv[2] ?? 100_000);
const RULES = `[command echo]\nrun = /bin/echo {text}\nargs = text\nallow = alice
[command cat]\nrun = /bin/cat\nallow = alice
[command recorded]\nrun = /bin/cat\nallow = alice\nrecord = yes
[command fail]\nrun = /bin/sh -c 'echo "$1" >&2; exit 3' sh {text}\nargs = text\nallow = alice
[command wait]\nrun = /bin/sleep 1000\nallow = alice
[command reused]\nclass = ../../copy.mjs\nreuse = yes\nuser = nobody\nallow = alice
[command confined]\nrun = /bin/cat\nwritable = /dev/null\nlimit.nofile = 64\nallow = alice
[command forbidden]\nrun = /bin/true\n[logging]\nlevel = 6\n`;
const COPY_CLASS = `import { pipeline } from 'node:stream/promises'; import { Command } from 'arcx';
  export default class extends Command { execute() { return pipeline(this.stdin, this.stdout); } }`;

/** Each runs one command, and throws unless all that comes back is its own. The requests that ended are noted in `ended`. */
type Work = (client: Client, ended: Set<string>) => Promise<void>;

function expecting(
  make: (mark: string) => { argv: string[]; input?: Buffer; want: [number, Buffer | string, string] },
): Work {
  return async (client, ended) => {
    const { argv, input, want } = make(randomBytes(12).toString('hex'));
    const { exitCode, stdout, stderr, requestId } = await client.run(argv, { input, compress: randomInt(10) === 0 });
    assert.deepEqual([exitCode, stdout, stderr.toString()], [want[0], Buffer.from(want[1]), want[2]]);
    ended.add(requestId);
  };
}

const copying = (name: string, most: number): Work =>
  expecting(() => {
    const input = randomBytes(randomInt(most));
    return { argv: [name], input, want: [0, input, ''] };
  });

const cutting: Work = async (client) => {
  const job = client.spawn([randomInt(20) === 0 ? 'reused' : randomInt(2) === 0 ? 'cat' : 'wait']);
  job.stdin.write(randomBytes(randomInt(200_000)));
  await sleep(randomInt(3000));
  await client.quit();
  await assert.rejects(job.exit, (error) => codeOf(error) === 'CONNECTION_LOST');
};

/** By how often in a thousand each is picked. */
const MIX: [number, Work][] = [
  [450, expecting((mark) => ({ argv: ['echo', mark], want: [0, `${mark}\n`, ''] }))],
  [220, copying('cat', 20_000)],
  [60, copying('reused', 20_000)],
  [20, copying('confined', 20_000)],
  [10, copying('cat', 2_000_000)],
  [20, copying('recorded', 5000)],
  [140, expecting((mark) => ({ argv: ['fail', mark], want: [3, '', `${mark}\n`] }))],
  [10, expecting((mark) => ({ argv: ['test', mark], want: [0, `Command line arguments: ${mark}\n`, ''] }))],
  [50, (client) => assert.rejects(client.run(['forbidden']), (error) => codeOf(error) === 'REFUSED')],
  [20, cutting],
];
const WORKS = MIX.flatMap(([share, work]) => Array<Work>(share).fill(work));

async function checkAudit(daemon: Daemon, ended: ReadonlySet<string>): Promise<number> {
  const events = new Map<unknown, string>();
  for (const file of await logFiles(daemon.path('audit.log'))) {
    for await (const { record } of readLog(file)) {
      const { event, request } = record?.fields ?? {};
      if (event === 'start' || event === 'end') events.set(request, `${events.get(request) ?? ''}${event} `);
    }
  }
  for (const request of new Set([...events.keys(), ...ended]))
    assert.equal(events.get(request), 'start end ', `request ${String(request)}`);
  console.log(daemon.tool(['audit', 'verify']).trim());
  return events.size;
}

async function main(): Promise<void> {
  const stage = new Stage();
  stage.write('copy.mjs', COPY_CLASS);
  const daemon = new Daemon(stage, 'soak', RULES);
  await daemon.start();
  daemon.logIn();
  const holdings = (): string =>
    daemon
      .processes()
      .map((pid) => readdirSync(`/proc/${pid}/fd`).length)
      .sort((a, b) => b - a)
      .join();
  await sleep(2000);
  const [before, began] = [holdings(), Date.now()];

  const ended = new Set<string>();
  const counts = { left: COMMANDS, cuts: 0, reloads: 0 };
  const caller = async (index: number): Promise<void> => {
    const client = daemon.client();
    // They all come from one source, of which only so many may be logging in at once.
    await sleep(index * 20);
    while (counts.left-- > 0) {
      const work = WORKS[randomInt(WORKS.length)] ?? cutting;
      await client.startSession();
      await work(client, ended);
      if (work === cutting) counts.cuts++;
    }
    await client.quit();
  };
  const upsetting = setInterval(() => {
    daemon.setRules(`${RULES}[command new${++counts.reloads}]\nrun = /bin/true\nallow = *\n`);
    process.kill(daemon.pid, 'SIGHUP');
    if (readdirSync(daemon.path('')).includes('audit.log'))
      renameSync(daemon.path('audit.log'), daemon.path(`audit.log.${counts.reloads}`));
  }, 5000);
  await Promise.all(Array.from({ length: CALLERS }, (_, index) => caller(index)));
  clearInterval(upsetting);
  const seconds = Math.round((Date.now() - began) / 1000);

  // A reload sets the pool of spares back to its least size.
  await sleep(6000);
  daemon.tool(['reload']);
  await until(`the processes and descriptors of the start (${before})`, () => holdings() === before).catch(
    (error: unknown) => {
      throw new Error(`they are now ${holdings()}`, { cause: error });
    },
  );
  const launched = await checkAudit(daemon, ended);
  console.log(
    `${COMMANDS} commands from ${CALLERS} callers in ${seconds} s, of which ${launched} were launched; ${counts.cuts} cut connections, ${counts.reloads} reloads and rotations.`,
  );
  console.log(
    `No wrong byte. Descriptors of each process, before and after: ${before}. Memory: ${Math.round(daemon.memory() / 1e6)} MB.`,
  );
}

main().then(
  () => process.exit(),
  (error: unknown) => {
    console.error(error);
    process.exit(1);
  },
);
