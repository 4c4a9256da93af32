import { formatLine } from '../../../protocol/lines.js';
import { Semaphore } from '../../../semaphore.js';
import type { Link } from '../../ipc/link.js';
import type { FleetAnswer, FleetRequest } from '../../ipc/login-messages.js';
import type { MonitorClient } from '../monitor-client.js';
import { refusalOf } from '../refusal.js';
import type { Fleet } from './fleet.js';
import { type Asker, parseRequest } from './requests.js';

interface Connection {
  readonly asker: Asker;
  readonly leaving: AbortController;
  busy: boolean;
}

/** The connections of one gateway that speak the fleet's protocol. */
export class GatewayRequests {
  private readonly connections = new Map<number, Connection>();
  /** A new list goes to all members at once. Only so many answers are in the link, so that logins get through too. */
  private readonly sending = new Semaphore(8);

  constructor(
    private readonly link: Pick<Link<FleetAnswer>, 'send'>,
    private readonly fleet: Fleet,
    private readonly monitor: MonitorClient,
  ) {}

  /** Throws if the gateway has broken the rules. */
  receive(request: FleetRequest): void {
    const connection = this.connections.get(request.session) ?? this.open(request);
    if (connection.busy) throw new Error("a request of the fleet's out of turn");
    connection.busy = true;
    void this.answer(request, connection);
  }

  close(session: number): void {
    this.connections.get(session)?.leaving.abort();
    this.connections.delete(session);
  }

  closeAll(): void {
    for (const session of this.connections.keys()) this.close(session);
  }

  private open({ session, address, binding }: FleetRequest): Connection {
    const leaving = new AbortController();
    const dismiss = (why: string): void => {
      this.link.send({ type: 'fleet', session, data: formatLine('ERR', why), last: true });
      leaving.abort();
    };
    const asker = { address, binding: Buffer.from(binding, 'base64'), left: leaving.signal, dismiss };
    const connection = { asker, leaving, busy: false };
    this.connections.set(session, connection);
    return connection;
  }

  private async answer(request: FleetRequest, connection: Connection): Promise<void> {
    const { asker } = connection;
    try {
      const { fields, stays } = await this.fleet.serve(parseRequest(request), asker);
      await this.sending.take(async () => {
        if (asker.left.aborted) return;
        const data = formatLine('OK', JSON.stringify(fields));
        connection.busy = false;
        await new Promise<void>((sent) =>
          this.link.send({ type: 'fleet', session: request.session, data, last: !stays }, sent),
        );
      });
    } catch (error) {
      if (!asker.left.aborted) asker.dismiss(refusalOf(error, this.monitor).message);
    }
  }
}
