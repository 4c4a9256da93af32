// The names that stand in the login lines.

/** The mechanisms, strongest first. */
export const MECHANISMS = [
  'EXTERNAL',
  'OAUTHBEARER',
  'GS2-KRB5-PLUS',
  'SCRAM-SHA-256-PLUS',
  'GSSAPI',
  'SCRAM-SHA-256',
  'PLAIN',
  'ANONYMOUS',
] as const;

export type Mechanism = (typeof MECHANISMS)[number];

/** The mechanism by which an invitation is traded for a certificate. It is never listed; EXTERNAL implies it. */
export const ENROLMENT = 'X-ARCX-ENROL';

/** The user of a login with ANONYMOUS. */
export const ANONYMOUS = 'anonymous';

/** How the name of an identity provider's user starts. No account's name can hold a colon. */
export const PROVIDER_PREFIX = 'oidc:';

/** The greetings of ARCv2. */
export const PROTOCOLS = ['ARC/2.0', 'ARC/2.1'] as const;

export type LegacyProtocol = (typeof PROTOCOLS)[number];
