import type { Request } from '../../protocol/command.js';
import type { Defect } from '../../protocol/limits.js';
import type { FromGateway, GatewaySettings, JobReport, Opening } from '../ipc/gateway-messages.js';
import type { TlsFacts } from '../ipc/login-messages.js';
import type { UnfinishedInputs } from '../ipc/unfinished-inputs.js';
import type { Exchange } from './authenticator-link.js';

/** A channel, as its gateway sees it. */
export interface JobReceiver {
  receive(report: JobReport): void;
  outliveMonitor(inputs: UnfinishedInputs): void;
}

/** What a login, a connection or a channel needs of its gateway. */
export interface GatewayServices {
  readonly settings: GatewaySettings;
  /** The monitor has not yet read much of what it was sent. */
  readonly congested: boolean;
  send(message: FromGateway): void;
  /** Tells the monitor of a connection that begins to log in. Its SASL messages go to the authenticator. */
  beginLogin(opening: Omit<Opening, 'type'>, tls: TlsFacts): Exchange;
  /** Passes a request on to the monitor. */
  start(session: number, job: number, request: Request | Defect): void;
  /** Routes the monitor's reports to `channel` up to its last one, under the job number that this returns. */
  register(channel: JobReceiver): number;
  /** Notes why a connection was dropped. */
  dropped(peer: Peer, why: string): void;
}

export interface Peer {
  readonly address: string;
  readonly port: number;
  /** It comes through a listed proxy. */
  readonly proxied?: true;
  /** That proxy has named no client, as in its health checks. The address is its own. */
  readonly nameless?: true;
}
