import { Socket } from 'node:net';
import * as v from 'valibot';
import { clip } from '../../text/printable.js';
import type { AuditRequest, FromAuthenticator, Hooks, Opened, Stamps } from '../ipc/authenticator-messages.js';
import { LONGEST_TEXT } from '../ipc/parse-message.js';
import type { Rpc } from '../ipc/rpc.js';

/** The monitor is the one peer whose messages need no check. */
function trusted<Value>(): v.GenericSchema<unknown, Value> {
  return v.custom<Value>(() => true);
}

function short(text: string): string {
  return clip(text, LONGEST_TEXT - '...'.length);
}

/** A record as the monitor takes it. It would end this process for any other. */
export function withinBounds({ fields, ...record }: AuditRequest): AuditRequest {
  const given: [string, string | readonly string[] | undefined][] = Object.entries(fields);
  const bounded = given.flatMap(([name, value]) =>
    value === undefined
      ? []
      : [[name, typeof value === 'string' ? short(value) : value.slice(0, 1000).map(short)] as const],
  );
  return { ...record, fields: Object.fromEntries(bounded) };
}

/** All that the authenticator can ask of the monitor. */
export class MonitorClient {
  /** `hooks` names the callbacks that an embedding program has given. */
  constructor(
    private readonly rpc: Pick<Rpc<FromAuthenticator>, 'call' | 'tell'>,
    private readonly hooks: readonly string[],
  ) {}

  has(hook: keyof Hooks): boolean {
    return this.hooks.includes(hook);
  }

  stamps(): Promise<Stamps> {
    return this.rpc.call({ type: 'stamps' }, trusted());
  }

  open(path: string): Promise<Opened> {
    return this.rpc.call({ type: 'open', path }, trusted());
  }

  /** Has the monitor start a short-lived process of root's for this, and gives a socket to it. */
  async connect(request: { type: 'pam' | 'keytab' } | { type: 'replace'; path: string }): Promise<Socket> {
    const { fd } = await this.rpc.call(request, trusted<{ fd: number }>());
    return new Socket({ fd, allowHalfOpen: true }).on('error', () => undefined);
  }

  findCredential(user: string): Promise<string | undefined> {
    return this.rpc.call({ type: 'findCredential', user }, trusted());
  }

  async checkPassword(user: string, password: string): Promise<boolean> {
    return (await this.rpc.call({ type: 'checkPassword', user, password }, v.unknown())) === true;
  }

  record(record: AuditRequest): void {
    this.rpc.tell({ type: 'record', ...withinBounds(record) });
  }

  /** Has root put a renewed certificate from the member file in place. */
  renewCertificates(): void {
    this.rpc.tell({ type: 'renew' });
  }

  logError(message: string): void {
    this.rpc.tell({ type: 'log', message: short(message) });
  }

  /** Has a gateway ended that broke the rules. */
  reportOffence(gateway: number, message: string): void {
    this.rpc.tell({ type: 'offence', gateway, message: short(message) });
  }
}
