import { createPublicKey, type X509Certificate } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { overlaps } from '../../../accounts/fleet.js';
import type { Membership, MemberStore, StoredMembership } from '../../../accounts/member.js';
import { FleetChannel, LONGEST_WAIT_MS } from '../../../fleet/channel.js';
import { digestOfList, nameOfHost, newNonce, openStatement } from '../../../fleet/statement.js';
import type { Notice, Place, Signed, Statement } from '../../../fleet/statement.js';
import { shareLived } from '../../../pki/certificates.js';
import { pinOf } from '../../../pki/pin.js';
import { SaslError } from '../../../sasl/mechanism.js';
import { formatKey, provePossession } from '../../../sasl/possession.js';
import { causeOf } from '../../../text/failure.js';
import type { Fields } from '../../../text/fields.js';
import { clip } from '../../../text/printable.js';
import { formatAge } from '../../../text/quantity.js';
import type { Health } from '../../ipc/authenticator-messages.js';
import type { FileCopies } from '../file-copies.js';
import type { LoginConfig, Standing } from '../login-config.js';
import type { MonitorClient } from '../monitor-client.js';
import { Confirmation } from './confirmation.js';

const PATIENCE_MS = 10_000;
const FIRST_RETRY_MS = 250;
/** An answer without news is stored once the stored one has this share of `max_age` behind it. */
const STORED_SHARE = 0.01;
const STORED_MS = 2000;
const REMOVED = 'this host was removed from its fleet, or another has joined under its name';

interface MemberParts {
  readonly config: () => LoginConfig;
  readonly files: FileCopies;
  readonly monitor: MonitorClient;
}

interface Joined {
  readonly file: MemberStore;
  readonly ca: X509Certificate;
  readonly certificate: X509Certificate;
}

interface Question {
  readonly nonce: string;
  /** The member's own, and where it has asked. */
  readonly key: string;
  readonly place: Place;
}

function signedBy(ca: X509Certificate, signed: unknown): Statement {
  const statement = openStatement(signed, ca);
  if (statement) return statement;
  throw new Error("the answer is not signed by the fleet's CA");
}

/** Throws unless a statement answers this very question, as the holder of this key has asked it. */
function checkAddressed(statement: Statement, nonce: string, key: string): void {
  if (statement.nonce !== nonce) throw new Error('the answer is an old one, replayed');
  if (statement.asker !== pinOf(createPublicKey(key))) throw new Error('the answer was given to someone else');
}

/** The side of a fleet that asks who is out. It keeps one connection to its authority, for as long as it is a member. */
export class Member {
  /** The newest answer, and the key that it was given to. The member file may have an older one. */
  private newest: { readonly key: string; readonly confirmation: Confirmation } | undefined;
  private readonly storedOnes = new WeakMap<Membership, Confirmation>();
  /** A newer list than the stored one has come, and could not be stored. */
  private unstored = false;
  /** Why the authority was last not heard. */
  private trouble: string | undefined;
  private following = new AbortController();

  constructor(private readonly parts: MemberParts) {}

  /** To be called with each new config, which may be that of another fleet, or of none. */
  restart(): void {
    this.following.abort();
    this.following = new AbortController();
    const joined = this.joined();
    if (joined) void this.follow(joined, this.following.signal);
  }

  /** Throws a SaslError while the fleet's users cannot be let in. */
  standing(): Standing {
    const why = this.whyClosed();
    if (why !== undefined) throw new SaslError(`${why}, so it lets none of the fleet's users in`);
    const { membership, confirmation } = this.present();
    return { ...membership, now: confirmation.fleetTime };
  }

  notice(): Notice {
    const { confirmation, ca } = this.present();
    return { ...confirmation.signed, ca: ca.toString() };
  }

  health(): Health {
    const { confirmation, membership } = this.present();
    const { reached } = membership.stored;
    const { authority, number } = confirmation.statement;
    const { max_age: maxAge } = this.parts.config().fleet;
    return {
      problem: this.whyClosed(),
      fleet: {
        fleet: `member of ${nameOfHost(authority)}`,
        ...(reached && { fleet_reached_as: nameOfHost(reached) }),
        fleet_list: number,
        fleet_list_age_seconds: Math.round((Number.isFinite(confirmation.age) ? confirmation.age : maxAge) / 1000),
        fleet_max_age_seconds: maxAge / 1000,
        ...(this.trouble !== undefined && { fleet_trouble: clip(this.trouble, 500) }),
      },
    };
  }

  private joined(): Joined | undefined {
    const { memberFile: file, tlsFiles } = this.parts.config();
    return file && tlsFiles.member && { file, ...tlsFiles.member };
  }

  private present(): Joined & { membership: Membership; confirmation: Confirmation } {
    const joined = this.joined();
    if (joined === undefined) throw new SaslError('this server is no member of a fleet');
    const membership = joined.file.current();
    if (
      this.newest?.key === membership.stored.key &&
      this.newest.confirmation.statement.number === membership.statement.number
    )
      return { ...joined, membership, confirmation: this.newest.confirmation };
    const confirmation = this.storedOnes.get(membership) ?? Confirmation.of(membership);
    this.storedOnes.set(membership, confirmation);
    return { ...joined, membership, confirmation };
  }

  private whyClosed(): string | undefined {
    const { confirmation } = this.present();
    const { age, statement } = confirmation;
    if (statement.hosts.length === 0) return REMOVED;
    if (this.unstored) return "this host cannot store its fleet's newest list";
    if (age === Infinity)
      return "this host's clock was set back, and it has not heard from its fleet's authority since";
    return age < this.parts.config().fleet.max_age
      ? undefined
      : `this host has not heard from its fleet's authority for ${formatAge(age)}`;
  }

  private async follow(joined: Joined, stopped: AbortSignal): Promise<void> {
    const { config, monitor } = this.parts;
    for (let retry = FIRST_RETRY_MS; ; retry *= 2) {
      const before = this.newest;
      const trouble = await this.visit(joined, stopped).catch(causeOf);
      if (stopped.aborted) return;
      if (trouble !== this.trouble) monitor.logError(`cannot refresh the fleet's list: ${trouble}`);
      this.trouble = trouble;
      if (this.newest !== before && trouble !== REMOVED) retry = FIRST_RETRY_MS;
      // At random, so that the members of an authority that has restarted do not all come at once.
      const pause = Math.min(retry, config().fleet.refresh * 0.8) * (0.5 + Math.random() / 2);
      if (await sleep(pause, false, { signal: stopped }).catch(() => true)) return;
    }
  }

  /** A new place that the authority has named may be mistyped. So the old one is tried too, until the new has answered. */
  private async visit(joined: Joined, stopped: AbortSignal): Promise<string> {
    const { config, files } = this.parts;
    await files.update();
    const { membership, confirmation } = this.present();
    const [{ authority }, { reached }, before] = [confirmation.statement, membership.stored, this.newest];
    const { authority: given } = config().fleet;
    const place = given ? { names: [given.host] as const, port: given.port ?? authority.port } : authority;
    const trouble = await this.converse(joined, place, stopped).catch(causeOf);
    if (given || !reached || this.newest !== before || stopped.aborted) return trouble;
    const other = await this.converse(joined, reached, stopped).catch(causeOf);
    return this.newest === before ? trouble : other;
  }

  /** Asks again and again, over one connection. Gives or throws why that has ended. */
  private async converse(joined: Joined, candidates: Place, stopped: AbortSignal): Promise<string> {
    const { membership, confirmation } = this.present();
    const { key, list } = membership.stored;
    const { refresh, authority: given } = this.parts.config().fleet;
    const channel = await FleetChannel.openAny(candidates, PATIENCE_MS, undefined, stopped);
    const place = { names: [channel.endpoint.host], port: channel.endpoint.port } as const;
    try {
      let nonce = newNonce();
      const proof = provePossession('member key', key, channel.binding);
      const greeting = await channel.ask('HELLO', { proof, statement: confirmation.signed, nonce }, PATIENCE_MS);
      if (greeting.recover !== undefined) {
        // The list names people, so it goes to nobody but the authority.
        checkAddressed(signedBy(joined.ca, greeting.recover), nonce, key);
        await channel.ask('RECOVER', { list }, 6 * PATIENCE_MS);
      }
      if (greeting.statement !== undefined) {
        await this.take(greeting, { nonce, key, place }, joined);
        return REMOVED;
      }
      for (let wait = 0; ; wait = Math.min(refresh, LONGEST_WAIT_MS)) {
        nonce = newNonce();
        const { hosts, number } = joined.file.current().statement;
        const have = hosts.length > 0 ? number : 0;
        const answer = await channel.ask(
          'POLL',
          { have, wait, nonce, renew: this.keyToRenew(joined) },
          wait + PATIENCE_MS,
        );
        const { statement } = await this.take(answer, { nonce, key, place }, joined);
        if (statement.hosts.length === 0) return REMOVED;
        const isAstray = given === undefined && joined.file.current().stored.reached !== undefined;
        if (!isAstray) this.trouble = undefined;
        // Once in each refresh, the authority's new place gets another try.
        else if (wait > 0) return 'the authority has not answered under its new name yet';
      }
    } finally {
      channel.close();
    }
  }

  /** After a third of its life, which leaves an authority that is down a long time to come back. */
  private keyToRenew({ certificate }: Joined): string | undefined {
    return shareLived(certificate, this.present().confirmation.fleetTime) > 1 / 3
      ? formatKey(certificate.publicKey)
      : undefined;
  }

  /** Throws unless the answer is the authority's own, to this very question, and no step back. */
  private async take(answer: Fields, { nonce, key, place }: Question, { file, ca }: Joined): Promise<Confirmation> {
    const { config, monitor } = this.parts;
    const { stored, statement: old } = file.current();
    const statement = signedBy(ca, answer.statement);
    const stays = statement.hosts.length > 0;
    const isTwin = statement.number === old.number && stays && old.hosts.length > 0 && statement.list !== old.list;
    if (statement.number < old.number || isTwin)
      throw new Error(`the answer has list ${statement.number}, which is not newer than list ${old.number}`);
    checkAddressed(statement, nonce, key);
    const list = stays && typeof answer.list === 'string' ? answer.list : stored.list;
    if (stays && digestOfList(list) !== statement.list) throw new Error('the list is not the one that was signed');

    // `signedBy` has checked its form.
    const { text, signature } = answer.statement as Signed;
    const confirmation = new Confirmation({ text, signature }, statement, Date.now());
    const certificate = typeof answer.certificate === 'string' ? answer.certificate : stored.certificate;
    const isNews = statement.number !== old.number || statement.hosts.length !== old.hosts.length;
    const isDue = Math.abs(Date.now() - stored.confirmed) > Math.max(STORED_MS, config().fleet.max_age * STORED_SHARE);
    const reached: StoredMembership['reached'] = overlaps(place, statement.authority)
      ? undefined
      : { names: [...place.names], port: place.port };
    const hasMoved = JSON.stringify([statement.authority, reached]) !== JSON.stringify([old.authority, stored.reached]);
    if (isNews || isDue || hasMoved || certificate !== stored.certificate) {
      const next = {
        ...stored,
        certificate,
        reached,
        statement: confirmation.signed,
        confirmed: confirmation.came,
        list,
      };
      try {
        await file.update((now) => (now.key === key ? next : now));
      } catch (error) {
        this.unstored = isNews;
        if (isNews) throw error;
        monitor.logError(causeOf(error));
      }
    }
    this.unstored = false;
    this.newest = { key, confirmation };
    if (certificate !== stored.certificate) monitor.renewCertificates();
    return confirmation;
  }
}
