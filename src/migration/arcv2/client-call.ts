import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { constants } from 'node:os';
import { RemoteJob, serverText } from '../../client/job.js';
import { MAY_HAVE_RUN } from '../../client/session.js';
import { ArcError } from '../../errors.js';
import { type Frame, MAX_DATA, Type } from '../../protocol/frames.js';
import type { Line } from '../../protocol/lines.js';
import { asSignal, creditFrame, creditOf } from '../../protocol/payloads.js';
import { STDERR, STDIN, STDOUT } from '../../protocol/streams.js';
import { INITIAL_CREDIT } from '../../protocol/window.js';
import { SaslError } from '../../sasl/mechanism.js';
import { causeOf } from '../../text/failure.js';
import { printable } from '../../text/printable.js';
import type { Control } from './control.js';
import type { Layer } from './layer.js';
import { pipeTo } from './pipe.js';

/** One command on an ARCv2 server. It plays a server of today to a RemoteJob, so that its user sees no difference. */
export class LegacyCall {
  readonly job: RemoteJob;
  private readonly credit = [0, INITIAL_CREDIT, INITIAL_CREDIT];
  /** What the job sent before there was a command connection. Its credit bounds that. */
  private readonly early: Frame[] = [];
  private data: Socket | undefined;
  private state: 'waiting' | 'sent' | 'over' = 'waiting';
  private wake: () => void = () => undefined;
  private wrote = false;

  constructor(
    private readonly control: Control,
    private readonly layer: Layer,
    private readonly server: string,
  ) {
    this.job = new RemoteJob(
      1,
      server,
      pipeTo((frame) => this.take(frame)),
      { compress: false, userSignals: () => false },
    );
  }

  /** Never rejects: the job gets the outcome. */
  async run(command: string): Promise<void> {
    if (this.state === 'over') return;
    this.state = 'sent';
    const lost = (): void => this.hangUp();
    this.control.socket.once('close', lost);
    try {
      await this.converse(command);
    } catch (error) {
      this.job.fail(
        error instanceof SaslError
          ? new ArcError('LOGIN_FAILED', `login to ${this.server} failed: ${serverText(error.message)}`)
          : new ArcError(
              'CONNECTION_LOST',
              `the connection to ${this.server} was lost: ${causeOf(error)}${MAY_HAVE_RUN}`,
            ),
      );
      this.hangUp();
    }
    this.control.socket.off('close', lost);
    this.state = 'over';
    this.data?.destroy();
  }

  private async converse(command: string): Promise<void> {
    await this.control.send('CMD', command);
    const { verb, rest } = await this.reply('CMDPASV', 'ERR');
    if (verb === 'ERR') {
      if (rest.startsWith('SASL')) throw new SaslError(rest);
      await this.reply('DONE');
      this.report(Type.refused, {
        code: /not found \(Unknown Command\)|^no such command/.test(rest) ? 'unknown' : 'denied',
        message: rest.replace(/^refused: |; "help" may list.*/g, ''),
      });
      return;
    }
    this.report(Type.started, { request: '' });
    const cutOff = await this.carry(Number(/:(\d{1,5})$/.exec(rest)?.[1]));

    let status = 0;
    for (
      let line = await this.reply('CMDERR', 'ERR', 'DONE');
      line.verb !== 'DONE';
      line = await this.reply('CMDERR', 'ERR', 'DONE')
    ) {
      status = 1;
      await this.deliver(STDERR, Buffer.from(`${printable(line.rest.trimEnd())}\n`));
    }
    this.report(Type.exit, { status });
    // The server has not read all our messages, so its count of them is out of step for good.
    if (cutOff) this.hangUp();
  }

  private async reply(...verbs: string[]): Promise<Line> {
    const line = await this.control.next();
    if (line === undefined || !verbs.includes(line.verb))
      throw new Error(line ? `it sent no ${verbs.join(' or ')}` : 'the server closed it');
    return line;
  }

  /** Runs the command connection. The server's word on its address is not taken. Returns whether input was cut off. */
  private async carry(port: number): Promise<boolean> {
    const data = (this.data = connect({
      host: this.control.socket.remoteAddress,
      port,
      allowHalfOpen: true,
      noDelay: true,
    }));
    await once(data, 'connect');
    data.on('error', () => undefined);
    for (const frame of this.early.splice(0)) this.take(frame);
    const decoder = this.layer.decoder();
    // A stream without an encoding yields buffers.
    for await (const chunk of data.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>)
      await this.deliver(STDOUT, decoder.decode(chunk));
    if (decoder.pending()) throw new Error('the output ends in mid-message');
    const cutOff = this.wrote && !data.writableEnded;
    this.job.stdin.drop();
    data.end();
    return cutOff;
  }

  private async deliver(stream: number, bytes: Buffer): Promise<void> {
    for (let rest = bytes; rest.length > 0 && this.state !== 'over';) {
      const credit = this.credit[stream] ?? 0;
      const payload = rest.subarray(0, Math.min(credit, MAX_DATA));
      if (payload.length === 0) await new Promise<void>((resolve) => (this.wake = resolve));
      else {
        this.credit[stream] = credit - payload.length;
        this.job.take({ type: Type.data, channel: 1, stream, payload, skipped: false });
        rest = rest.subarray(payload.length);
      }
    }
  }

  private report(type: number, fields: object): void {
    this.job.take({ type, channel: 1, stream: 0, payload: Buffer.from(JSON.stringify(fields)), skipped: false });
  }

  private take(frame: Frame): void {
    const { type, stream, payload } = frame;
    const { data } = this;
    const signal = type === Type.close ? 'SIGPIPE' : type === Type.signal ? asSignal(payload.toString()) : undefined;
    if (this.state === 'over' || signal === 'SIGSTOP' || signal === 'SIGCONT') return;
    if (type === Type.credit) {
      this.credit[stream] = (this.credit[stream] ?? 0) + creditOf(payload);
      this.wake();
    } else if (signal !== undefined || type === Type.cancel) {
      // To hang up is the only signal that ARCv2 has.
      if (signal !== undefined) this.report(Type.exit, { status: 128 + constants.signals[signal], signal });
      if (this.state === 'sent') this.hangUp();
      this.state = 'over';
    } else if (data === undefined || data.connecting) this.early.push(frame);
    else if (type === Type.eof) data.end();
    else if (type === Type.data && data.writable) {
      this.wrote = true;
      const credit = creditFrame(1, STDIN, payload.length).subarray(-4);
      data.write(this.layer.encode(payload), () => this.job.take({ ...frame, type: Type.credit, payload: credit }));
    }
  }

  private hangUp(): void {
    this.state = 'over';
    this.control.socket.destroy();
    this.data?.destroy();
    this.wake();
  }
}
