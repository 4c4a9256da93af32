import { named } from '../../../policy/person.js';
import { KeyProofServer, type ReplayCache } from '../../../sasl/key-proof.js';
import { utf8 } from '../../../text/decode.js';
import { ClientCertificate } from '../client-certificate.js';
import { checkKeyProof } from '../exclusions.js';
import type { Fleet } from '../fleet/fleet.js';
import { successorOf } from '../renewal.js';
import type { Attempt, Method, Proven, SecretParts } from './method.js';

export interface CertificateParts extends Pick<SecretParts, 'config' | 'monitor'> {
  readonly keyProofs: ReplayCache;
  readonly fleet: Pick<Fleet, 'greeting'>;
}

/** A login with the certificate of the TLS handshake: on the gateway's word, or with a proof of its key. */
export function externalMethod(attempt: Attempt, { config, monitor, keyProofs, fleet }: CertificateParts): Method {
  const { binding, provesKey } = attempt;
  let proof: KeyProofServer | undefined;
  return {
    mayStartEmpty: !provesKey,
    async step(message): Promise<Buffer | Proven> {
      // This comes first, so that only a user can fill the replay cache.
      const certificate = ClientCertificate.of(attempt.certificate, config().tlsFiles.member?.ca);
      const { user, aliases, groups, signedOn, ofFleet, record, until } = certificate.identify(config());
      const { leaf, chain } = certificate;
      checkKeyProof(config(), provesKey);
      if (provesKey) proof ??= new KeyProofServer({ binding, certificate: leaf }, config().tlsFiles.pins, keyProofs);
      const challengeOrName = proof ? proof.step(message) : (utf8(message) ?? '\uFFFD');
      if (typeof challengeOrName !== 'string') return challengeOrName;

      const mayRenew = record && config().accounts.lockOn(named(user)) === undefined;
      const renewed = mayRenew ? await successorOf(record, config(), monitor) : undefined;
      return {
        user,
        aliases,
        groups,
        signedOn,
        keyProof: proof && true,
        authorizationName: challengeOrName,
        finalData: Buffer.alloc(0),
        hello: { ...(renewed !== undefined && { certificate: renewed }), ...(ofFleet && (await fleet.greeting())) },
        evidence: { kind: 'certificate', chain },
        until,
        leaf,
      };
    },
  };
}
