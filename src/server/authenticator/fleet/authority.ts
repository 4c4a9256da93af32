import { X509Certificate } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseList } from '../../../accounts/fleet-list.js';
import { type Member } from '../../../accounts/fleet.js';
import { behind, type Spread } from '../../../accounts/spread.js';
import { LONGEST_WAIT_MS } from '../../../fleet/channel.js';
import {
  digestOfList,
  nameOfHost,
  type Notice,
  openStatement,
  type Signed,
  type Statement,
} from '../../../fleet/statement.js';
import { memberCertificate } from '../../../pki/authority.js';
import { shareLived } from '../../../pki/certificates.js';
import { pinOf } from '../../../pki/pin.js';
import { SaslError } from '../../../sasl/mechanism.js';
import { parseKey, possessedKey } from '../../../sasl/possession.js';
import { Semaphore } from '../../../semaphore.js';
import { ClientCertificate } from '../client-certificate.js';
import { checkPerson } from '../exclusions.js';
import type { FileCopies } from '../file-copies.js';
import type { SecretParts } from '../mechanisms/method.js';
import { type Edition, Editions } from './editions.js';
import { join } from './join.js';
import { isLost, recoverList, recoverMember } from './recovery.js';
import type { Asker, Request } from './requests.js';

/** While a member is connected, the files are looked at this often. */
const WATCH_MS = 500;
/** How long a question is held back while there is no news. */
const WAIT_MS = { least: 100, most: LONGEST_WAIT_MS };
const SPREAD_MS = 2500;
const NOTICE_MS = 5000;

/** A member's connection. */
interface Visit {
  readonly login: string;
  readonly asker: Asker;
  /** Its statement, while the authority waits for the list that it names. */
  lost?: Statement;
  /** The number in the last answer. */
  answered?: number;
}

/** An answer. Only a member's connection stays open after it. */
export interface Answer {
  readonly fields: object;
  readonly stays?: true;
}

/** The side of a fleet that has the CA: it lets hosts join, and tells its members who is out. */
export class Authority {
  private readonly editions: Editions;
  /** The newest that could be made, and when. */
  private checked: { readonly edition: Edition; readonly at: number } | undefined;
  /** Each of these three is by a member's `login`. */
  private readonly visits = new Map<string, Visit>();
  private readonly heard = new Map<string, { list: number; heard: number }>();
  private readonly renewals = new Map<string, string>();
  private readonly visitOf = new WeakMap<Asker, Visit>();
  private readonly waiting = new Set<() => void>();
  private readonly recoveries = new Semaphore(1);
  private watch: NodeJS.Timeout | undefined;
  private lastNotice: { readonly edition: Edition; readonly at: number; readonly notice: Notice } | undefined;

  constructor(private readonly parts: SecretParts & { readonly files: FileCopies }) {
    this.editions = new Editions(parts.config, parts.files);
  }

  async serve(request: Exclude<Request, { verb: 'NOTICE' }>, asker: Asker): Promise<Answer> {
    const visit = this.visitOf.get(asker);
    if (visit && request.verb === 'POLL' && !visit.lost) return this.poll(request, visit);
    if (visit?.lost && request.verb === 'RECOVER') return this.recover(request.list, visit, visit.lost);
    if (!visit && request.verb === 'HELLO') return this.hello(request, asker);
    if (!visit && request.verb === 'HOSTS') return this.hosts(request, asker);
    if (!visit && request.verb === 'JOIN') return this.join(request, asker);
    throw new SaslError('that request is out of turn');
  }

  /** A statement that names no member. Anyone can ask, so one serves for a while. */
  async notice(): Promise<Notice> {
    const edition = await this.edition();
    if (this.lastNotice?.edition !== edition || performance.now() - this.lastNotice.at > NOTICE_MS)
      this.lastNotice = { edition, at: performance.now(), notice: { ...edition.sign([]), ca: edition.ca.cert } };
    return this.lastNotice.notice;
  }

  /** With `wait`, the members that are connected get a moment to take the newest list. */
  async spread(wait: boolean): Promise<Spread> {
    const { number, fleet } = await this.edition();
    const deadline = performance.now() + (wait ? SPREAD_MS : 0);
    for (;;) {
      const members = fleet.members.map((member) => ({
        name: nameOfHost(member),
        connected: this.visits.has(member.login),
        ...this.heard.get(member.login),
      }));
      const spread = { list: number, members };
      if (performance.now() >= deadline || !behind(spread).some(({ connected }) => connected)) return spread;
      await sleep(25);
    }
  }

  /** Looks at the files, unless that was done less than `maxAgeMs` ago. Whoever waits for news hears of it. */
  private async edition(maxAgeMs = 0): Promise<Edition> {
    const before = this.checked;
    if (before && performance.now() - before.at < maxAgeMs) return before.edition;
    const at = performance.now();
    const edition = await this.editions.current();
    const isNews = edition.number !== this.checked?.edition.number;
    this.checked = { edition, at };
    if (isNews) for (const wake of this.waiting) wake();
    return edition;
  }

  private async join(request: Request<'JOIN'>, asker: Asker): Promise<Answer> {
    const { config, monitor, throttle } = this.parts;
    // First, so that no token is spent where no list can be given.
    await this.edition();
    const joining = (): ReturnType<typeof join> => join(request, asker, config(), monitor);
    const { member, certificate } = await throttle.attempt(asker.address, '', joining, asker.left);
    const edition = await this.edition();
    const statement = edition.sign([member], { nonce: request.nonce });
    return { fields: { certificate, ca: edition.ca.cert, statement, list: edition.list } };
  }

  /** Only the fleet's own users learn which hosts it has. */
  private async hosts({ certificate, proof, nonce }: Request<'HOSTS'>, { address, binding }: Asker): Promise<Answer> {
    const edition = await this.edition();
    const { config } = edition;
    const presented = ClientCertificate.of({ chain: [certificate] });
    const holder = presented.identify(config);
    if (!holder.ofFleet || !possessedKey('host list', proof, binding)?.equals(presented.leaf.publicKey))
      throw new SaslError("that needs a certificate of the fleet's, and its key's signature on this channel");
    checkPerson(config, address, { ...holder, realm: '' });
    return { fields: { ...edition.sign(edition.fleet.members, { whole: true, nonce }), ca: edition.ca.cert } };
  }

  private async hello({ proof, statement: signed, nonce }: Request<'HELLO'>, asker: Asker): Promise<Answer> {
    const { config, monitor, files } = this.parts;
    await files.update();
    const { authority } = config().tlsFiles;
    const key = possessedKey('member key', proof, asker.binding);
    const statement = authority && openStatement(signed, authority.certificate);
    if (!key || !statement) throw new SaslError("this server is not that fleet's authority, or its CA was replaced");
    const login = pinOf(key);
    // In one turn, since another member's list could free this one's name in between.
    const edition = await this.recoveries.take(async () => {
      await recoverMember(statement, login, config(), monitor);
      return this.edition();
    });
    const none = (): Signed => edition.sign([], { nonce, asker: login });
    // A host that was rebuilt after a backup gets its place only from its list, which has removed the old one.
    const lost = isLost(statement, edition.fleet) && statement.hosts.some((host) => host.login === login);
    if (!edition.members.has(login) && !lost) return { fields: { statement: none() } };

    this.admit({ login, asker, lost: lost ? statement : undefined });
    return { fields: lost ? { recover: none() } : {}, stays: true };
  }

  private admit(visit: Visit): void {
    const { login, asker } = visit;
    asker.left.throwIfAborted();
    this.visits.get(login)?.asker.dismiss('this member has connected again; two hosts may have the same member file');
    this.visits.set(login, visit);
    this.visitOf.set(asker, visit);
    // If the files cannot be used, each member's next question says why.
    this.watch ??= setInterval(() => void this.edition().catch(() => undefined), WATCH_MS);
    asker.left.addEventListener('abort', () => {
      if (this.visits.get(login) === visit) this.visits.delete(login);
      if (this.visits.size > 0) return;
      clearInterval(this.watch);
      this.watch = undefined;
    });
  }

  private async recover(list: string, visit: Visit, statement: Statement): Promise<Answer> {
    const { config, monitor } = this.parts;
    if (digestOfList(list) !== statement.list) throw new SaslError('that is not the list that the statement names');
    await this.recoveries.take(async () => {
      if (isLost(statement, (await this.edition()).fleet))
        await recoverList(statement, parseList(list), config(), monitor);
      await recoverMember(statement, visit.login, config(), monitor);
    });
    await this.edition();
    visit.lost = undefined;
    return { fields: {}, stays: true };
  }

  private async poll({ have, wait, nonce, renew }: Request<'POLL'>, visit: Visit): Promise<Answer> {
    const { login, asker } = visit;
    let edition = await this.edition(2 * WATCH_MS);
    this.heard.set(login, { list: have, heard: Date.now() });
    if (have === edition.number || visit.answered === edition.number) {
      await this.news(Math.min(Math.max(wait, WAIT_MS.least), WAIT_MS.most), asker.left);
      edition = await this.edition(2 * WATCH_MS);
    }
    const member = edition.members.get(login);
    if (member === undefined) return { fields: { statement: edition.sign([], { nonce, asker: login }) } };
    visit.answered = edition.number;
    const list = have === edition.number ? undefined : edition.list;
    const certificate = renew === undefined ? undefined : await this.renewal(member, renew, edition);
    return { fields: { statement: edition.sign([member], { nonce, asker: login }), list, certificate }, stays: true };
  }

  /** Resolves when there is a new list, the time is up, or the member has left. */
  private news(waitMs: number, left: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiting.delete(wake);
        left.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, waitMs);
      this.waiting.add(wake);
      left.addEventListener('abort', wake);
    });
  }

  /** A new certificate for the member's own names and key. One that asks again soon gets the same. */
  private async renewal(member: Member, key: string, { ca, config }: Edition): Promise<string> {
    const last = this.renewals.get(member.login);
    if (last !== undefined && shareLived(new X509Certificate(last)) < 1 / 4) return last;
    const publicKey = parseKey(key);
    if (!publicKey || pinOf(publicKey) !== member.pin)
      throw new SaslError('that is not the key with which this host joined');
    const certificate = await memberCertificate(ca, member.names, publicKey, config.fleet.host_lifetime);
    this.renewals.set(member.login, certificate);
    const fields = { target: nameOfHost(member), serial: new X509Certificate(certificate).serialNumber };
    this.parts.monitor.record({ event: 'account', action: 'renew', fields });
    return certificate;
  }
}
