import { lookup } from 'node:dns/promises';
import type { Settings } from '../../config/keys.js';
import { ArcError } from '../../errors.js';
import { closeAll } from '../../system/descriptors.js';
import { adoptListener, makeListener } from '../../system/listen.js';
import { type Endpoint, formatEndpoint } from '../../text/address.js';
import { causeOf, codeOf } from '../../text/failure.js';

interface Listener extends Endpoint {
  readonly fd: number;
}

export interface Listeners {
  readonly calls: readonly Listener[];
  /** For the metrics and the health check. */
  readonly probes: readonly Listener[];
}

async function listenOn({ host, port }: Endpoint, opened: Listener[]): Promise<void> {
  const everywhere = host === '0';
  const addresses = everywhere
    ? ['::', '0.0.0.0']
    : host.includes(':')
      ? [host]
      : [...new Set((await lookup(host, { all: true })).map((each) => each.address))];
  let bound: number | undefined;
  for (const [index, address] of addresses.entries()) {
    try {
      const listener = makeListener(address, bound ?? port);
      opened.push({ host: address, ...listener });
      bound = listener.port;
      if (everywhere) return;
    } catch (error) {
      // A host without IPv6 still lists ::1 for localhost.
      const absent = ['EAFNOSUPPORT', 'EADDRNOTAVAIL'].includes(codeOf(error) ?? '');
      if (!absent || (bound === undefined && index === addresses.length - 1)) throw error;
    }
  }
}

function closeListeners(listeners: readonly Listener[]): void {
  closeAll(listeners.map(({ fd }) => fd));
}

/** Opens all the listening sockets, or none. With `passed`, those take the place of the ones for calls. */
export async function openListeners({ arcd, metrics }: Settings, passed: readonly number[]): Promise<Listeners> {
  const calls = passed.map((fd) => ({ fd, ...adoptListener(fd) }));
  const probes: Listener[] = [];
  const open = (endpoint: Endpoint, opened: Listener[]): Promise<void> =>
    listenOn(endpoint, opened).catch((error: unknown) => {
      closeListeners([...calls, ...probes]);
      throw new ArcError('IO', `cannot listen on ${formatEndpoint(endpoint)}: ${causeOf(error)}`);
    });
  for (const { host, port: own } of passed.length > 0 ? [] : arcd.host) {
    for (const port of own === undefined ? arcd.port : [own]) await open({ host, port }, calls);
  }
  if (metrics.listen) await open(metrics.listen, probes);
  return { calls, probes };
}
