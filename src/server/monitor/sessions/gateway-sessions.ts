import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Caller } from '../../../policy/decision.js';
import { listCommands } from '../../../policy/listing.js';
import { STDIN } from '../../../protocol/streams.js';
import { FROM_GATEWAY } from '../../ipc/from-gateway.js';
import type { FromGateway, Page, PageName, ToGateway } from '../../ipc/gateway-messages.js';
import { parseMessage } from '../../ipc/parse-message.js';
import type { Service } from '../processes/service.js';
import { Call, type CallParts } from '../requests/call.js';
import type { Origin } from '../requests/stages.js';
import { Session, type SessionParts } from './session.js';

export interface GatewayParts extends SessionParts, CallParts {
  readonly page: (name: PageName) => Promise<Page>;
}

/** The sessions and calls of one gateway. It trusts nothing: a message that breaks a rule throws. */
export class GatewaySessions {
  private readonly sessions = new Map<number, Session>();
  private readonly calls = new Map<number, Call>();

  constructor(
    private readonly gateway: Service,
    private readonly parts: GatewayParts,
  ) {}

  /** The gateway is gone, and all its callers with it. */
  close(): void {
    for (const call of this.calls.values()) call.job?.orphan();
    for (const session of this.sessions.values()) session.close();
  }

  receive(unchecked: unknown): void {
    const message = parseMessage(FROM_GATEWAY, unchecked);
    // A message about a job may cross that job's refusal, so an unknown job is no offence.
    const call = 'job' in message ? this.calls.get(message.job) : undefined;
    switch (message.type) {
      case 'log':
        this.parts.log.write(message.topic, message.message, { process: 'gateway' });
        return;
      case 'login':
        if (this.sessions.has(message.session)) throw new Error('a session number that is in use');
        this.sessions.set(message.session, new Session(this.gateway, message, this.parts));
        return void this.session(message).logIn();
      case 'close':
        this.session(message).close();
        this.sessions.delete(message.session);
        return;
      case 'page':
        return void this.parts.page(message.name).then((page) => this.gateway.queue.send(page));
      case 'list':
        return void this.list(message.session, this.session(message), this.session(message).caller());
      case 'start':
        if (call) throw new Error('a job number that is in use');
        this.start(this.session(message), message);
        return;
      case 'answer':
        return call?.answer(message.answer);
      case 'unrecorded':
        return call?.job?.terminate('recording');
      case 'eof':
        return call?.job?.closeStream(STDIN);
      case 'closeOutput':
        return call?.job?.closeStream(message.stream);
      case 'signal':
        return call?.job?.signal(message.signal);
      case 'leaveQueue':
        return call?.leaveQueue();
      case 'cancel':
        return call?.withdraw();
      case 'drained':
        return call?.job?.finish(message);
    }
  }

  private session({ session: number }: { session: number }): Session {
    const session = this.sessions.get(number);
    if (session === undefined) throw new Error('an unknown session');
    return session;
  }

  private async list(number: number, session: Session, caller: Caller): Promise<void> {
    const commands = (await session.lapse()) === undefined ? await listCommands(caller, this.parts.config()) : [];
    this.gateway.queue.send({ type: 'listing', session: number, commands } satisfies ToGateway);
  }

  private start(session: Session, { job, request }: Extract<FromGateway, { type: 'start' }>): void {
    const origin: Origin = {
      caller: session.caller(),
      lapse: () => session.lapse(),
      changePassword: (old, next) => session.changePassword(old, next),
      siblings: () => Array.from(session.calls, ({ id }) => id),
      report: (report, descriptors) => {
        if (report.type === 'refused' || report.type === 'ended') {
          session.calls.delete(call);
          this.calls.delete(job);
        }
        this.gateway.queue.send({ ...report, job } satisfies ToGateway, descriptors);
      },
    };
    const call: Call = new Call(origin, this.parts);
    session.calls.add(call);
    this.calls.set(job, call);
    const { defects } = this.parts.config().settings;
    session.turn = session.turn.then(nextTurn);
    void session.turn.then(() => (typeof request === 'string' ? call.refuse(defects[request]) : call.handle(request)));
  }
}
