import { RemoteJob } from '../../client/job.js';
import { isArgument } from '../../protocol/limits.js';
import { decodeRequest, encodeRequest } from '../../protocol/payloads.js';
import { Channel } from '../../server/gateway/channel.js';
import type { GatewayServices } from '../../server/gateway/services.js';
import { pipeTo } from './pipe.js';

/**
 * Starts the command of a CMD line. A gateway's channel is joined directly to a client's job, so an old client meets
 * the very policy, limits, flow control and audit of a new one.
 */
export function startLocalJob(gateway: GatewayServices, session: number, line: string): RemoteJob {
  const argv = line.split(/[ \t\v\f\r]+/).filter(Boolean);
  const payload = encodeRequest({ argv, env: [] });
  const { arguments: most, request_size: largest } = gateway.settings.limits;
  // Bytes that are not UTF-8 have become U+FFFD by now.
  const readable = isArgument(line) && !line.includes('\uFFFD');
  const request = !readable ? 'encoding' : payload.length > largest ? 'size' : decodeRequest(payload, most);

  let over = false;
  const job: RemoteJob = new RemoteJob(
    1,
    'this server',
    pipeTo((frame) => over || channel.take(frame)),
    { compress: false, userSignals: () => false },
  );
  const wire = {
    congested: false,
    offers: () => false,
    send: pipeTo((frame) => job.take(frame)),
    forget: () => void (over = true),
    regulate: () => undefined,
  };
  const channel: Channel = new Channel(gateway, wire, 1, {});
  gateway.start(session, channel.job, request);
  return job;
}
