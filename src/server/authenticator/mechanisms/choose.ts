import { ENROLMENT } from '../../../protocol/names.js';
import { anonymousMethod } from './anonymous.js';
import { bearerMethod, type BearerParts } from './bearer.js';
import { enrolmentMethod } from './enrolment.js';
import { type CertificateParts, externalMethod } from './external.js';
import { kerberosMethod, type KerberosParts } from './kerberos.js';
import type { Attempt, Method, SecretParts } from './method.js';
import { plainMethod } from './plain.js';
import { scramMethod } from './scram.js';

export type MethodParts = SecretParts & KerberosParts & CertificateParts & BearerParts;

export async function methodFor(attempt: Attempt, parts: MethodParts): Promise<Method> {
  switch (attempt.mechanism) {
    case 'PLAIN':
      return plainMethod(attempt, parts);
    case 'SCRAM-SHA-256':
    case 'SCRAM-SHA-256-PLUS':
      return scramMethod(attempt, parts);
    case 'EXTERNAL':
      return externalMethod(attempt, parts);
    case ENROLMENT:
      return enrolmentMethod(attempt, parts);
    case 'OAUTHBEARER':
      return bearerMethod(attempt, parts);
    case 'ANONYMOUS':
      return anonymousMethod();
    case 'GSSAPI':
    case 'GS2-KRB5-PLUS':
      return kerberosMethod(attempt, parts);
  }
}
