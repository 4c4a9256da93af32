import { X509Certificate } from 'node:crypto';
import { ArcError } from '../errors.js';
import { newKey } from '../pki/certificates.js';
import type { Token } from '../pki/token.js';
import { ENROLMENT } from '../protocol/names.js';
import { enrolmentMessage } from '../sasl/enrolment.js';
import { singleMessage } from '../sasl/mechanism.js';
import { type Endpoint, formatEndpoint } from '../text/address.js';
import { attemptLogin } from './attempt.js';
import { listFleet } from './fleet/ask.js';
import { membersIn } from './fleet/known-fleet.js';
import { readKnownHost, saveAlias, saveKnownHost } from './known-hosts.js';
import { canonicalHost } from './server-name.js';

interface Enrolled {
  readonly user: string;
  readonly names: readonly Endpoint[];
  readonly path: string;
  /** How many hosts take the same login, beside the server itself. */
  readonly members: number;
}

async function trade(
  endpoint: Endpoint,
  { pin, secret }: Token,
  key: string,
  timeout: number,
): Promise<{ user: string; cert: string }> {
  let cert = '';
  const { session, hello } = await attemptLogin({
    endpoint,
    trust: { source: 'given', pin },
    timeout,
    choose: (_, { binding }) => {
      // Before the token is spent, so that it is not spent where nothing can be saved.
      saveKnownHost(endpoint, pin);
      const finish = (data: Buffer): void => void (cert = new X509Certificate(data).toString());
      return Promise.resolve({
        mechanism: ENROLMENT,
        exchange: { ...singleMessage(enrolmentMessage(secret, key, binding)), finish },
      });
    },
  });
  void session.close();
  return { user: String(hello?.user), cert };
}

/** Makes a key, trades the token for its certificate, and saves both under each of the server's names. */
export async function enrol(token: Token, timeout: number): Promise<Enrolled> {
  const { hosts, port, pin } = token;
  const names = [...new Set(hosts.map(canonicalHost))].map((host) => ({ host, port }));
  const clash = names.find((name) => (readKnownHost(name)?.pin ?? pin) !== pin);
  if (clash) {
    const server = formatEndpoint(clash);
    throw new ArcError(
      'SERVER_KEY_CHANGED',
      `the token has another key for ${server} than the saved one; if its operator confirms that, run "arcx --logout ${server}"`,
    );
  }

  const key = newKey();
  const failures: unknown[] = [];
  for (const endpoint of names) {
    try {
      const { user, cert } = await trade(endpoint, token, key, timeout);
      const path = saveKnownHost(endpoint, pin, { user, certificate: { cert, key }, signOn: undefined });
      for (const other of names) saveAlias(other, endpoint);
      // If this fails, the first call that needs the fleet's hosts asks again.
      const fleet = await listFleet(endpoint).catch(() => undefined);
      return { user, names, path, members: fleet ? membersIn(fleet).length : 0 };
    } catch (error) {
      if (!(error instanceof ArcError) || error.code !== 'CONNECT') throw error;
      failures.push(error);
    }
  }
  throw failures[0];
}
