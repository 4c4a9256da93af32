import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { aborted } from '../../client/attempt.js';
import { type Choice, kerberosChoice, type Situation } from '../../client/choice.js';
import { ArcError } from '../../errors.js';
import { connectFailure } from '../../protocol/connect-failure.js';
import { dataOf, DEFAULT_LINE_LIMIT, type Line } from '../../protocol/lines.js';
import type { LegacyProtocol } from '../../protocol/names.js';
import { SaslError, singleMessage } from '../../sasl/mechanism.js';
import { plainClient } from '../../sasl/plain.js';
import { type Endpoint, formatEndpoint } from '../../text/address.js';
import { formatDuration } from '../../text/duration.js';
import { causeOf } from '../../text/failure.js';
import { clip, printable } from '../../text/printable.js';
import { LegacySession } from './client-session.js';
import { Control } from './control.js';
import { kerberosLayer, NO_LAYER } from './layer.js';

/** An ARCv2 server sends no line on success, and misreads an encrypted line that comes in one read with the last plain one. */
const SETTLE_MS = 100;

type Given = Omit<Situation, 'offered' | 'binding' | 'doubt'>;

/** Nothing verifies the server for PLAIN, so a password goes out only if it was given, or PLAIN was asked for. */
async function chooseLegacy(offered: readonly string[], given: Given): Promise<Choice> {
  const { credentials, asked, usedScram, authorizationName } = given;
  const may = (mechanism: string): boolean => offered.includes(mechanism) && (asked ?? mechanism) === mechanism;
  const kerberos = may('GSSAPI')
    ? await kerberosChoice('GSSAPI', { ...given, binding: undefined }, true).catch(causeOf)
    : undefined;
  if (typeof kerberos === 'object') return kerberos;
  if (may('PLAIN') && (asked !== undefined || (credentials.password !== undefined && !usedScram))) {
    if (credentials.password === undefined) throw credentials.passwordNeeded('no password is at hand');
    return { mechanism: 'PLAIN', exchange: plainClient(credentials.user, credentials.password, authorizationName) };
  }
  if (may('ANONYMOUS') && asked !== undefined)
    return { mechanism: 'ANONYMOUS', exchange: singleMessage(Buffer.from('arcx')) };
  const list = printable(clip(offered.join(','), 200));
  throw new ArcError(
    'NO_CREDENTIALS',
    `cannot log in to ${credentials.server}: ${kerberos ?? `it offers ${list}; PLAIN and ANONYMOUS protect nothing, so ask for one with -s`}`,
  );
}

async function logIn(
  control: Control,
  protocol: LegacyProtocol,
  server: string,
  given: Given,
): Promise<{ session: LegacySession; mechanism: string }> {
  const expect = async (verb: string): Promise<Line> => {
    const line = await control.next();
    if (line?.verb === verb) return line;
    if (line?.verb === 'ERR') throw new SaslError(printable(clip(line.rest, 500)));
    throw new ArcError(
      'PROTOCOL',
      `login to ${server} failed: it ${line ? 'does not speak' : 'closed the connection instead of speaking'} ${protocol}`,
    );
  };
  await control.send(protocol);
  const { mechanism, exchange, kerberos } = await chooseLegacy((await expect('AUTH')).rest.split(','), given);
  try {
    await control.send('AUTHENTICATE', mechanism);
    if ((await expect('AUTHTYPE')).rest !== mechanism) throw new SaslError('it chose another mechanism');
    await control.send('SASL', exchange.start());
    while (kerberos && kerberos.peerLimit === undefined)
      await control.send('SASL', await exchange.step(dataOf(await expect('SASL'))));
    const layer = kerberos?.peerLimit === undefined ? NO_LAYER : kerberosLayer(kerberos.context, kerberos.peerLimit);
    if (kerberos && protocol === 'ARC/2.1') {
      control.protect(layer);
      await sleep(SETTLE_MS);
    }
    // A server that has closed by now has said why.
    if (!control.open) await expect('AUTH');
    return { session: new LegacySession(control, layer, server), mechanism };
  } catch (error) {
    kerberos?.close();
    throw error;
  }
}

/** Connects to an ARCv2 server, and goes through its login. Whether the last step worked shows only with the first command. */
export async function dialLegacy(
  endpoint: Endpoint,
  protocol: LegacyProtocol,
  given: Given,
  timeout: number,
  signal?: AbortSignal,
): ReturnType<typeof logIn> {
  const server = formatEndpoint(endpoint);
  const late = AbortSignal.timeout(timeout);
  const socket = connect({ ...endpoint, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 });
  const giveUp = (): void => void socket.destroy(new Error('given up'));
  for (const each of [late, signal]) each?.addEventListener('abort', giveUp);
  try {
    signal?.throwIfAborted();
    await once(socket, 'connect').catch((error: unknown) => Promise.reject(connectFailure(endpoint, error)));
    return await logIn(new Control(socket, DEFAULT_LINE_LIMIT), protocol, server, given);
  } catch (error) {
    socket.destroy();
    if (signal?.aborted) throw aborted(signal);
    if (late.aborted)
      throw new ArcError('TIMEOUT', `${server} did not let us log in within ${formatDuration(timeout)}`);
    throw error instanceof SaslError
      ? new ArcError('LOGIN_FAILED', `login to ${server} failed: ${error.message}`)
      : error;
  } finally {
    for (const each of [late, signal]) each?.removeEventListener('abort', giveUp);
  }
}
