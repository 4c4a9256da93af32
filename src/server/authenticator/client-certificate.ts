import { X509Certificate } from 'node:crypto';
import { fieldsOf } from '../../pki/certificate-fields.js';
import { chainFault, expiryOf, hostsOf, isIssuedBy } from '../../pki/certificates.js';
import { longNamesIn, usersIn } from '../../pki/client-name.js';
import { revocationFault } from '../../pki/revocation-check.js';
import { signOnOf } from '../../pki/sign-on.js';
import { SaslError } from '../../sasl/mechanism.js';
import { clientChainFault } from '../../system/x509.js';
import type { Presented } from '../ipc/login-messages.js';
import { fleetHolder, type Holder, ownSignOn } from './holder.js';
import type { LoginConfig } from './login-config.js';

const Use = { server: '1.3.6.1.5.5.7.3.1', client: '1.3.6.1.5.5.7.3.2', any: '2.5.29.37.0' };
const NO_IDENTITY = "is a server's or a CA's, and so no client identity";

function refused(why: string): SaslError {
  return new SaslError(`the client certificate ${why}`);
}

/** The certificates from the client's up to one of `anchors`. */
function pathOf(
  leaf: X509Certificate,
  others: readonly X509Certificate[],
  anchors: readonly X509Certificate[],
): X509Certificate[] | undefined {
  const path = [leaf];
  for (const last of path) {
    if (last !== leaf && anchors.includes(last) && last.subject === last.issuer) break;
    const issuers = [...anchors, ...others].filter(
      (each) => each.ca && !path.includes(each) && expiryOf(each) > Date.now() && isIssuedBy(last, each),
    );
    // As OpenSSL does, so that the CRLs are asked about the path that it accepts.
    const issuer = issuers.find(({ validFrom }) => Date.parse(validFrom) <= Date.now()) ?? issuers[0];
    if (issuer) path.push(issuer);
  }
  return path.some((each) => each !== leaf && anchors.includes(each)) ? path : undefined;
}

/** Names that OpenSSL takes for the same, which ignores letter case and extra spaces, give the same text. */
function comparable(name: string | undefined): string {
  return (name ?? '').replace(/[\s\\]/g, '').toLowerCase();
}

/** The gateway has checked the chain too, but could have lied, as about a name that the issuer may not certify. */
function checkChain(
  leaf: X509Certificate,
  others: readonly X509Certificate[],
  anchors: readonly X509Certificate[],
): void {
  // A bundle is slow to hand over, and OpenSSL would look only at the CAs that the issuers' names lead to.
  const wanted = new Set([leaf, ...others].map(({ issuer }) => comparable(issuer)));
  const named = (name: string): X509Certificate[] => anchors.filter(({ subject }) => comparable(subject) === name);
  for (const name of wanted) for (const { issuer } of named(name)) wanted.add(comparable(issuer));
  const fault = clientChainFault(leaf, others, [...wanted].flatMap(named));
  if (fault !== undefined) throw refused(`has a chain that is not valid: ${fault}`);
}

/** Whom a certificate is for. `both` is a client's that could also be a server's. */
function purposeOf(leaf: X509Certificate): 'client' | 'both' | 'other' {
  // Despite its name, keyUsage lists the extended uses; it is undefined for a certificate without any.
  const uses = leaf.keyUsage as readonly string[] | undefined;
  if (leaf.ca || (uses ? uses.includes(Use.any) : hostsOf(leaf).length > 0)) return 'other';
  if (!uses?.includes(Use.server)) return 'client';
  return uses.includes(Use.client) && !fieldsOf(leaf).isCa ? 'both' : 'other';
}

/** Throws unless a certificate that could also be a server's is admitted. `own` says that the server's CA issued it. */
function checkServerAuth(leaf: X509Certificate, own: boolean, { tls, tlsFiles }: LoginConfig): void {
  if (own || tlsFiles.servers.some(({ publicKey }) => publicKey.equals(leaf.publicKey))) throw refused(NO_IDENTITY);
  if (!tls.allow_server_auth)
    throw refused(
      'has serverAuth beside clientAuth, and so is no client identity unless the server sets [tls] allow_server_auth',
    );
}

function mappedName(
  leaf: X509Certificate,
  { client_name: field, client_pattern: pattern }: LoginConfig['tls'],
): string {
  const [name, second] = usersIn(leaf, field, pattern);
  if (name === undefined || second !== undefined)
    throw refused(`has ${name === undefined ? 'no' : 'more than one'} ${field} that names a user here`);
  return name;
}

/** Throws unless the CRLs let the certificate in. Gives when the first of them expires. */
function checkRevocation(path: readonly X509Certificate[], { tls, tlsFiles }: LoginConfig): number {
  if (tls.crl === undefined) return Infinity;
  const now = Date.now();
  const lists = tlsFiles.revocations();
  const fault = revocationFault(path, lists);
  if (fault !== undefined) throw refused(fault);
  return Math.min(...lists.map(({ nextUpdate }) => nextUpdate).filter((moment) => moment > now));
}

/** Who has issued a certificate, as far as one set of CAs tells. */
interface Origin {
  readonly files: LoginConfig['tlsFiles'];
  readonly own: boolean;
  readonly ofFleet: boolean;
  readonly path: X509Certificate[] | undefined;
}

function parsed(der: string): X509Certificate {
  try {
    return new X509Certificate(Buffer.from(der, 'base64'));
  } catch {
    throw refused('cannot be read');
  }
}

/** The chains that have stood for someone, by their leaves, the one used longest ago first. Parsing is slow. */
const accepted = new Map<string, ClientCertificate>();
const MOST_REMEMBERED = 1000;

/**
 * Who a client certificate stands for. It is asked at the login and again before each command, so that expiry,
 * revocation and a changed config reach open connections and resumed TLS sessions alike.
 */
export class ClientCertificate {
  readonly leaf: X509Certificate;
  private readonly others: X509Certificate[];
  private checked: Origin | undefined;
  /** The CAs under which OpenSSL has accepted the chain. */
  private verified: LoginConfig['tlsFiles'] | undefined;

  private constructor(readonly chain: readonly string[]) {
    const [leaf, ...others] = chain.map(parsed);
    if (leaf === undefined) throw new SaslError('EXTERNAL needs a client certificate; give --cert and --key');
    if (purposeOf(leaf) === 'other') throw refused(NO_IDENTITY);
    this.leaf = leaf;
    this.others = others;
  }

  /** The certificates of `fleetCa` go by the authority's clock, so TLS's verdict on their times does not count. */
  static of({ chain, fault }: Presented = { chain: [] }, fleetCa?: X509Certificate): ClientCertificate {
    const isOfTime = fault === 'CERT_HAS_EXPIRED' || fault === 'CERT_NOT_YET_VALID';
    if (fault !== undefined && !(isOfTime && fleetCa && isIssuedBy(parsed(chain[0] ?? ''), fleetCa)))
      throw refused(chainFault(fault));
    const known = accepted.get(chain[0] ?? '');
    // A session that resumes on another gateway than its first brings only its leaf.
    return known && (chain.length === 1 || known.chain.join() === chain.join()) ? known : new ClientCertificate(chain);
  }

  /** Throws the reason if it stands for nobody now. */
  identify(config: LoginConfig): Holder {
    const [key = ''] = this.chain;
    accepted.delete(key);
    const holder = this.holderUnder(config);
    accepted.set(key, this);
    if (accepted.size > MOST_REMEMBERED) accepted.delete(accepted.keys().next().value ?? '');
    return holder;
  }

  private holderUnder(config: LoginConfig): Holder {
    const { leaf } = this;
    const { tlsFiles: files } = config;
    if (this.checked?.files !== files) {
      const own = files.authority !== undefined && isIssuedBy(leaf, files.authority.certificate);
      const ofFleet = files.member !== undefined && isIssuedBy(leaf, files.member.ca);
      if (purposeOf(leaf) === 'both') checkServerAuth(leaf, own || ofFleet, config);
      this.checked = { files, own, ofFleet, path: pathOf(leaf, this.others, files.clientCas) };
    }
    const { own, ofFleet, path } = this.checked;
    if (ofFleet) return fleetHolder(leaf, config);
    const signOn = own ? signOnOf(leaf) : undefined;
    if (signOn) return ownSignOn(signOn, expiryOf(leaf), config);
    const expires = Math.min(...(path ?? [leaf]).map(expiryOf));
    if (expires <= Date.now()) throw refused(chainFault('CERT_HAS_EXPIRED'));

    const record = own ? config.accounts.certificates().get(leaf.serialNumber) : undefined;
    if (record?.revoked) throw refused('was revoked');
    if (record) return { user: record.user, record, ofFleet: config.memberFile ? undefined : true, until: expires };
    if (path === undefined)
      throw refused(own ? 'is not in the account file' : chainFault('UNABLE_TO_GET_ISSUER_CERT_LOCALLY'));
    if (this.verified !== files) checkChain(leaf, this.others, files.clientCas);
    this.verified = files;
    const until = Math.min(expires, checkRevocation(path, config));
    const user = mappedName(leaf, config.tls);
    return { user, until, aliases: [user, ...longNamesIn(leaf, config.tls.client_name, config.tls.client_pattern)] };
  }
}
