import type { Membership } from '../../../accounts/member.js';
import type { Signed, Statement } from '../../../fleet/statement.js';

/** How far the wall clock may have been set back since an answer, before that answer's age counts as unknown. */
const SLACK_MS = 60_000;

/** An answer of the authority, and how long ago it came. */
export class Confirmation {
  private readonly elapsedAt: number;

  /** `came` is by this host's wall clock. */
  constructor(
    readonly signed: Signed,
    readonly statement: Statement,
    readonly came: number,
  ) {
    const age = Date.now() - came;
    this.elapsedAt = age < -SLACK_MS ? -Infinity : performance.now() - Math.max(0, age);
  }

  static of({ stored, statement }: Membership): Confirmation {
    return new Confirmation(stored.statement, statement, stored.confirmed);
  }

  /** The wall clock can be set back, and the other stands still while the host sleeps. So the older of the two counts. */
  get age(): number {
    return Math.max(Date.now() - this.came, performance.now() - this.elapsedAt);
  }

  /** What the authority's clock shows now. It has issued the certificates, so they end by it. */
  get fleetTime(): number {
    return this.statement.time + this.age;
  }
}
