import { tryAddress } from '../../system/listen.js';
import { isAddress } from '../../text/address.js';
import { causeOf } from '../../text/failure.js';
import type { Problem } from '../../text/ini.js';
import type { Config } from '../build.js';

/** The addresses that this host does not have now. It may have them by the time that the daemon starts. */
export function listenerWarnings(config: Config): Problem[] {
  const named = [
    ...config.arcd.host.map(({ host }) => ({ host, at: config.placeOf('arcd', 'host') })),
    { host: config.metrics.listen?.host ?? '', at: config.placeOf('metrics', 'listen') },
  ];
  return named.flatMap(({ host, at }) => {
    try {
      if (isAddress(host)) tryAddress(host);
      return [];
    } catch (error) {
      return { at, message: `cannot listen on ${host} now: ${causeOf(error)}` };
    }
  });
}
