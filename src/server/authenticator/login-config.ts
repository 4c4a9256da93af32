import { X509Certificate } from 'node:crypto';
import { RE2JS } from 're2js';
import type { Membership } from '../../accounts/member.js';
import { type Stores, storesAt } from '../../accounts/stores.js';
import type { Settings } from '../../config/keys.js';
import type { TlsFiles } from '../../config/tls.js';
import { pinOf } from '../../pki/pin.js';
import { parseRevocationLists, type RevocationList } from '../../pki/revocation.js';
import { networkOf } from '../../text/parse-network.js';
import type { LoginSettings } from '../ipc/settings.js';
import type { FileCopies } from './file-copies.js';
import type { FileCopy } from './file-copy.js';

/** What a member knows of who is out, and the time by its authority's clock. */
export type Standing = Pick<Membership, 'list' | 'revoked' | 'departures'> & { readonly now: number };

/** The settings for logins, parsed, with the files that they name. A reload makes a new one, so nobody keeps it. */
export interface LoginConfig extends Stores, Pick<LoginSettings, 'main' | 'guessing' | 'legacy' | 'fleet' | 'oidc'> {
  /** On a member. Throws a SaslError while the fleet's users cannot be let in. */
  readonly standing: () => Standing;
  readonly arcd: Pick<Settings['arcd'], keyof LoginSettings['arcd']>;
  readonly tls: Pick<Settings['tls'], keyof LoginSettings['tls']>;
  readonly tlsFiles: Pick<TlsFiles, 'authority' | 'clientCas'> & {
    /** The server's own, without their chains. */
    readonly servers: readonly X509Certificate[];
    /** Those of the server's own keys. */
    readonly pins: readonly string[];
    /** On a member: the fleet's CA, and the server's certificate from it. */
    readonly member: { readonly ca: X509Certificate; readonly certificate: X509Certificate } | undefined;
    /** Throws if a file is missing, unsafe or broken now. */
    revocations(): RevocationList[];
  };
}

const parsedLists = new WeakMap<Buffer, RevocationList[]>();

function revocationsIn(copy: FileCopy): RevocationList[] {
  const bytes = copy.read();
  if (typeof bytes === 'string') throw new Error(`${copy.path} is missing`);
  const lists = parsedLists.get(bytes) ?? parseRevocationLists(bytes);
  parsedLists.set(bytes, lists);
  return lists;
}

export function loginConfig(settings: LoginSettings, files: FileCopies, standing: () => Standing): LoginConfig {
  const { main, guessing, legacy, fleet, oidc, arcd, tls, stores, authority, member } = settings;
  const servers = settings.serverCertificates.map((pem) => new X509Certificate(pem));
  const certificate = member && servers[member.index];
  const crls = (tls.crl ?? []).map((path) => files.of(path));
  return {
    main,
    guessing,
    legacy,
    fleet,
    oidc,
    standing,
    ...storesAt(stores, arcd.local_realms, ({ path }) => files.of(path)),
    arcd: { ...arcd, allow_from: arcd.allow_from?.map(networkOf) },
    tls: { ...tls, client_pattern: tls.client_pattern === undefined ? undefined : RE2JS.compile(tls.client_pattern) },
    tlsFiles: {
      authority: authority && { ...authority, certificate: new X509Certificate(authority.cert) },
      clientCas: settings.clientCas.map((pem) => new X509Certificate(pem)),
      servers,
      pins: servers.map((each) => pinOf(each)),
      member: member && certificate && { ca: new X509Certificate(member.ca), certificate },
      revocations: () => crls.flatMap(revocationsIn),
    },
  };
}
