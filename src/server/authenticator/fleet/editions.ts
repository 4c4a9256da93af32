import { createPrivateKey, type KeyObject } from 'node:crypto';
import { formatList } from '../../../accounts/fleet-list.js';
import { type Fleet, type FleetStore, type Member, numberOf } from '../../../accounts/fleet.js';
import { digestOfList, type FleetHost, type Signed, signStatement, type Statement } from '../../../fleet/statement.js';
import { certificateFor, type Identity } from '../../../pki/certificates.js';
import { pinOf } from '../../../pki/pin.js';
import { SaslError } from '../../../sasl/mechanism.js';
import { Semaphore } from '../../../semaphore.js';
import type { FileCopies } from '../file-copies.js';
import type { LoginConfig } from '../login-config.js';

/** So many removed hosts are named in each statement. Of older ones, its floor tells. */
const NAMED_REMOVALS = 16;

/** An authority's files at one moment, with the numbered list that they make. */
export class Edition {
  readonly number: number;
  readonly digest: string;
  /** By their `login`. */
  readonly members: ReadonlyMap<string, Member>;
  private readonly caKey: KeyObject;
  private readonly authority: FleetHost;

  constructor(
    readonly config: LoginConfig,
    readonly fleet: Fleet,
    readonly list: string,
    readonly ca: Identity,
  ) {
    if (fleet.authority === undefined) throw new SaslError('this server has no fleet');
    this.number = numberOf(fleet);
    this.digest = digestOfList(list);
    this.members = new Map(fleet.members.map((member) => [member.login, member]));
    this.caKey = createPrivateKey(ca.key);
    const pin = pinOf(certificateFor(fleet.authority.names[0], config.tlsFiles.servers));
    this.authority = { ...fleet.authority, pin };
  }

  /** A statement of now, about these members. */
  sign(members: readonly Member[], { whole, nonce, asker }: Pick<Statement, 'whole' | 'nonce' | 'asker'> = {}): Signed {
    const { number, digest, authority, fleet, config } = this;
    const unnamed = whole ? [] : fleet.removed.slice(0, -NAMED_REMOVALS);
    return signStatement(
      {
        number,
        list: digest,
        time: Date.now(),
        max_age: config.fleet.max_age,
        authority,
        hosts: members.map(({ names, port, pin, login }) => ({ names, port, pin, login: whole ? undefined : login })),
        whole,
        removed: fleet.removed.slice(unnamed.length).map(({ pin }) => pin),
        floor: unnamed.reduce((highest, each) => Math.max(highest, each.number), 0),
        nonce,
        asker,
      },
      this.caKey,
    );
  }
}

/** Throws unless this server has a CA, and is no member. */
export function authorityFiles({ fleetFile, tlsFiles }: LoginConfig): { fleetFile: FleetStore; ca: Identity } {
  if (fleetFile && tlsFiles.authority) return { fleetFile, ca: tlsFiles.authority };
  throw new SaslError("this server is no fleet's authority");
}

/** Gives each new list a number, which is on the disk before anyone hears of it. */
export class Editions {
  private latest: { edition: Edition; certificates: unknown } | undefined;
  private readonly turns = new Semaphore(1);

  constructor(
    private readonly config: () => LoginConfig,
    private readonly files: FileCopies,
  ) {}

  /** Rejects if this server is no authority, or cannot use its files. */
  current(): Promise<Edition> {
    return this.turns.take(async () => {
      for (;;) {
        await this.files.update();
        const config = this.config();
        const { fleetFile, ca } = authorityFiles(config);
        const [fleet, certificates] = [fleetFile.current(), config.accounts.certificates()];
        const { edition: last, certificates: before } = this.latest ?? {};
        if (last?.config === config && last.fleet === fleet && before === certificates) return last;
        const edition = new Edition(config, fleet, listOf(config, fleet), ca);
        if (fleet.lists.at(-1)?.digest === edition.digest) return (this.latest = { edition, certificates }).edition;
        await fleetFile.replace((now) => {
          const next = { number: numberOf(now) + 1, digest: digestOfList(listOf(config, now)) };
          return { ...now, lists: [...now.lists, next] };
        });
      }
    });
  }
}

function listOf({ accounts, oidc }: LoginConfig, fleet: Fleet): string {
  if (!accounts.mayExist)
    throw new Error("the account file is missing, so the fleet's list would let everyone back in");
  const providers = oidc.map(({ name }) => name);
  return formatList(accounts, fleet, providers);
}
