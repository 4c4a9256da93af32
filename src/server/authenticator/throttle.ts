import { setTimeout as sleep } from 'node:timers/promises';
import { type Ban, banKey, banMessage } from '../../accounts/bans.js';
import { BadCredentials, SaslError } from '../../sasl/mechanism.js';
import { Semaphore } from '../../semaphore.js';
import { causeOf } from '../../text/failure.js';
import { formatMoment } from '../../text/format-moment.js';
import { sourceOf } from '../../text/network.js';
import type { LoginConfig } from './login-config.js';
import type { MonitorClient } from './monitor-client.js';

/** Beyond this many tallies, the one that failed longest ago goes. */
const MOST_TALLIES = 50_000;
/** The share of a limit that costs no delay: the typos of honest people. */
const FREE_SHARE = 0.3;
const MOST_DOUBLINGS = 4;

interface Tally {
  readonly failures: number;
  readonly last: number;
  /** The name that all of them claimed, if they claimed one. Only its own success forgives them. */
  readonly user: string | undefined;
  /** A ban that the ban file has not taken, yet or at all. */
  readonly ban?: Ban;
}

/**
 * Slows down and then bans the guessing of secrets. Everything is counted by source, so no failure elsewhere can
 * lock a user out.
 */
export class Throttle {
  private readonly tallies = new Map<string, Tally>();
  private readonly queues = new Map<string, Semaphore>();

  constructor(
    private readonly config: () => Pick<LoginConfig, 'guessing' | 'bans'>,
    private readonly monitor: Pick<MonitorClient, 'record' | 'logError'>,
  ) {}

  get size(): number {
    return this.tallies.size + this.queues.size;
  }

  /** Runs `check`, and counts it if it rejects with BadCredentials. One user's guesses from one source take turns. */
  async attempt<Result>(
    address: string,
    user: string,
    check: () => Promise<Result>,
    left?: AbortSignal,
  ): Promise<Result> {
    const key = banKey(sourceOf(address), user);
    const queue = this.queues.get(key) ?? new Semaphore(1);
    this.queues.set(key, queue);
    try {
      return await queue.take(() => this.inTurn(address, user, check, left));
    } finally {
      if (queue.load === 0) this.queues.delete(key);
    }
  }

  private async inTurn<Result>(
    address: string,
    user: string,
    check: () => Promise<Result>,
    left: AbortSignal | undefined,
  ): Promise<Result> {
    const source = sourceOf(address);
    const { user_failures: forUser, source_failures: forSource } = this.config().guessing;
    this.refuseIfBanned(address, user);
    const wait = Math.max(this.wait(banKey(source, user), forUser), this.wait(banKey(source), forSource));
    if (wait > 0) await sleep(wait, undefined, { signal: left, ref: false });
    this.refuseIfBanned(address, user);

    const outcome = await check().then(
      (result) => ({ result }),
      (error: unknown) => ({ error }),
    );
    // Guesses for other users may have earned a ban meanwhile. This one then learns nothing either way.
    this.refuseIfBanned(address, user);
    if ('result' in outcome) {
      if (this.tallies.get(banKey(source, user))?.user === user) this.tallies.delete(banKey(source, user));
      return outcome.result;
    }
    if (outcome.error instanceof BadCredentials)
      await Promise.all([this.count(source, undefined, forSource), user !== '' && this.count(source, user, forUser)]);
    throw outcome.error;
  }

  private refuseIfBanned(address: string, user: string): void {
    const source = sourceOf(address);
    const ban =
      this.tally(banKey(source))?.ban ??
      this.tally(banKey(source, user))?.ban ??
      this.config().bans.automatic(address, user);
    if (ban) throw new SaslError(banMessage(ban));
  }

  /** Failures are forgotten after `ban_time` without one. */
  private tally(key: string): Tally | undefined {
    const tally = this.tallies.get(key);
    return tally && Date.now() - tally.last < this.config().guessing.ban_time ? tally : undefined;
  }

  private wait(key: string, limit: number): number {
    const { failures = 0, last = 0 } = this.tally(key) ?? {};
    const beyond = failures - Math.ceil(limit * FREE_SHARE);
    return beyond < 0 ? 0 : last + this.config().guessing.delay * 2 ** Math.min(beyond, MOST_DOUBLINGS) - Date.now();
  }

  private async count(source: string, user: string | undefined, limit: number): Promise<void> {
    const config = this.config();
    const key = banKey(source, user);
    const earlier = this.tally(key);
    const failures = (earlier?.failures ?? 0) + 1;
    const until = Date.now() + config.guessing.ban_time;
    const ban =
      failures >= limit
        ? ({ source, user, until, reason: `${failures} failed logins`, automatic: true } as const)
        : undefined;
    this.tallies.delete(key);
    this.tallies.set(key, {
      failures,
      last: Date.now(),
      user: earlier && earlier.user !== user ? undefined : user,
      ban,
    });
    for (const oldest of this.tallies.keys()) {
      if (this.tallies.size <= MOST_TALLIES) break;
      this.tallies.delete(oldest);
    }
    if (ban === undefined) return;

    this.monitor.record({ event: 'ban', fields: { user, source, until: formatMoment(until), reason: ban.reason } });
    try {
      await config.bans.add(ban);
      // From now on the file alone holds it, so that "arcxd ban remove" lifts it.
      this.tallies.delete(key);
    } catch (error) {
      this.monitor.logError(causeOf(error));
    }
  }
}
