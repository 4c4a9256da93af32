// One authority with many simulated members. Each has its own key and connection, and asks as a real one does.
import { createPublicKey, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { FleetStore } from '../../src/accounts/fleet.js';
import { FleetChannel } from '../../src/fleet/channel.js';
import { claimsOf, newNonce, type Signed } from '../../src/fleet/statement.js';
import { newKey } from '../../src/pki/certificates.js';
import { pinOf } from '../../src/pki/pin.js';
import { provePossession } from '../../src/sasl/possession.js';
import { repeat, show, target, timed } from '../figures.js';
import { Daemon } from '../rig/daemon.js';
import { cpuTimeOf } from '../rig/processes.js';
import { freePort, type Stage, until } from '../rig/stage.js';
import { userNames } from './size.js';

const USERS = { all: 10_000, revoked: 1000, locked: 100 };
const REFRESH_MS = 30_000;
const PATIENCE_MS = 120_000;

function anyPin(): string {
  return `sha256/${randomBytes(32).toString('base64')}`;
}

/** It checks no signature and stores nothing, since it shares the authority's cores. */
class SimulatedMember {
  readonly key = newKey();
  list = 0;
  answers = 0;
  private channel: FleetChannel | undefined;

  /** Resolves once it is admitted. It then asks until `leave`, and any other failure ends the benchmark. */
  async connect(port: number, statement: Signed): Promise<void> {
    const channel = (this.channel = await FleetChannel.open({ host: '127.0.0.1', port }, PATIENCE_MS));
    const proof = provePossession('member key', this.key, channel.binding);
    await channel.ask('HELLO', { proof, statement, nonce: newNonce() }, PATIENCE_MS);
    void this.follow(channel).catch((error: unknown) => {
      if (this.channel === channel) throw error;
    });
  }

  leave(): void {
    this.channel?.close();
    this.channel = undefined;
  }

  private async follow(channel: FleetChannel): Promise<never> {
    for (let wait = 0; ; wait = REFRESH_MS) {
      const answer = await channel.ask('POLL', { have: this.list, wait, nonce: newNonce() }, PATIENCE_MS);
      // The authority has made it.
      this.list = claimsOf((answer.statement as Signed).text)?.number ?? NaN;
      this.answers++;
    }
  }
}

async function authorityOf(stage: Stage, members: readonly SimulatedMember[], port: number): Promise<Daemon> {
  const daemon = new Daemon(stage, `fleet${members.length}`, '', { port });
  const users = userNames(USERS.all);
  daemon.certify('alice');
  daemon.copyEntry(
    'accounts',
    users.map((name, index) => ({ name, locked: index >= USERS.all - USERS.locked || undefined })),
  );
  daemon.copyEntry(
    'certificates',
    users.map((user, index) => ({
      user,
      serial: randomBytes(16).toString('hex').toUpperCase(),
      pin: anyPin(),
      revoked: index < USERS.revoked || undefined,
    })),
  );
  await new FleetStore(daemon.path('fleet.json')).replace((fleet) => ({
    ...fleet,
    authority: { names: ['127.0.0.1'], port },
    members: members.map(({ key }, index) => ({
      names: [`web${index}.example.org`],
      port: 4242,
      pin: anyPin(),
      login: pinOf(createPublicKey(key)),
      joined: Date.now(),
    })),
  }));
  return daemon;
}

async function connectAll(members: readonly SimulatedMember[], port: number): Promise<void> {
  const channel = await FleetChannel.open({ host: '127.0.0.1', port }, PATIENCE_MS);
  const { text, signature } = await channel.ask('NOTICE', {}, PATIENCE_MS);
  const [queue, statement] = [members.values(), { text: String(text), signature: String(signature) }];
  // They all come from one address, which may have only so many connections before their logins.
  const connectNext = async (): Promise<void> => {
    for (const member of queue) await member.connect(port, statement);
  };
  await Promise.all(Array.from({ length: 8 }, connectNext));
  await until('the first list', () => members.every(({ list }) => list > 0), PATIENCE_MS);
}

async function measure(stage: Stage, size: number): Promise<number> {
  const [members, port] = [Array.from({ length: size }, () => new SimulatedMember()), await freePort()];
  const daemon = await authorityOf(stage, members, port);
  const label = (what: string): string => `${size.toLocaleString('en')} members: ${what}`;
  const answers = (): number => members.reduce((sum, member) => sum + member.answers, 0);
  const arcxd = (...words: string[]): Promise<string> => stage.output([daemon.program('arcxd'), ...words]);
  await daemon.start();
  show(label('all connect'), [(await timed(() => connectAll(members, port))) / 1000], 's');

  await sleep(REFRESH_MS / 2);
  const [cpu, before] = [cpuTimeOf(daemon.processes()), answers()];
  const elapsed = await timed(() => sleep(3 * REFRESH_MS));
  const share = (100 * (cpuTimeOf(daemon.processes()) - cpu)) / elapsed;
  if (answers() - before < 2 * size) throw new Error('the members have not asked at each refresh');
  show(label('at rest, of one core'), [share], '%');
  show(label('memory'), [daemon.memory() / 1e6], 'MB');

  const leavers = userNames(USERS.all / 2);
  const costs: number[] = [];
  const delays = await repeat(5, async () => {
    const [old, used] = [members[0]?.list ?? NaN, cpuTimeOf(daemon.processes())];
    const heard = timed(() => until('a new list', () => members.every(({ list }) => list > old), PATIENCE_MS));
    await Promise.all([heard, arcxd('-c', daemon.config, 'user', 'lock', leavers.pop() ?? '')]);
    costs.push((cpuTimeOf(daemon.processes()) - used) / 1000);
    return (await heard) / 1000;
  });
  show(label('user lock, until all have heard'), delays, 's');
  show(label("that lock's processor time"), costs, 's');

  const joins = await repeat(5, async () => {
    const name = `new${randomBytes(4).toString('hex')}`;
    const line = await arcxd('-c', daemon.config, 'host', 'invite', name, '--host', daemon.host);
    return (await timed(() => arcxd('init', stage.path(name), ...line.trim().split(' ').slice(-2)))) / 1000;
  });
  show(label('one more joins'), joins, 's');
  for (const member of members) member.leave();
  await daemon.stop();
  return share;
}

export async function fleet(stage: Stage): Promise<void> {
  target('1,000 members and 10,000 users, % of one core', await measure(stage, 1000), { most: 10 });
  await measure(stage, 5000);
}
