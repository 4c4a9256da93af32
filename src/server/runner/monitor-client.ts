import type { Question } from '../../protocol/command.js';
import { LONGEST_PROMPT } from '../../protocol/limits.js';
import type { CommandInfo } from '../../protocol/listing.js';
import { clip } from '../../text/printable.js';
import { laidOut } from '../ipc/layout.js';
import type { Link } from '../ipc/link.js';
import type { FromRunner, ToRunner } from '../ipc/runner-messages.js';
import { type CommandLog, noAnswer } from './command.js';

type Reply = Extract<ToRunner, { type: 'reply' }>;

const LONGEST_LOG_MESSAGE = 16_000;

/** Sends the requests and log messages of a class to the monitor. It keeps the process alive only while an answer is due. */
export class MonitorClient {
  readonly log: CommandLog;
  /** The monitor takes one request at a time; only the first has been sent. */
  private readonly asked: { message: FromRunner; resolve: (value: Reply['value']) => void }[] = [];
  private gone = false;
  private lastSent: Promise<void> = Promise.resolve();

  constructor(private readonly link: Link<FromRunner>) {
    const at =
      (level: keyof CommandLog) =>
      (message: unknown): void => {
        this.send({ type: 'log', level, message: clip(String(message), LONGEST_LOG_MESSAGE) });
      };
    this.log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
  }

  async listCommands(): Promise<readonly CommandInfo[]> {
    const value = await this.request({ type: 'list' });
    if (value === null || typeof value === 'string' || 'ok' in value) throw new Error('the server has gone');
    return value;
  }

  async operate(args: readonly string[], secret: string | undefined): Promise<string> {
    const value = await this.request({ type: 'operate', secret });
    if (value === null || typeof value === 'string' || !('ok' in value)) throw new Error('the server has gone');
    if (!value.ok) throw new Error(laidOut(value, args));
    return laidOut(value, args);
  }

  async ask({ prompt, hidden }: Question, signal: AbortSignal | undefined): Promise<string> {
    signal?.throwIfAborted();
    const aborted = new Promise<null>((resolve) => signal?.addEventListener('abort', () => resolve(null)));
    const answer = await Promise.race([
      this.request({ type: 'ask', prompt: prompt.slice(0, LONGEST_PROMPT), hidden }),
      aborted,
    ]);
    signal?.throwIfAborted();
    if (typeof answer !== 'string') throw noAnswer();
    return answer;
  }

  async changePassword(old: string, next: string): Promise<void> {
    const why = await this.request({ type: 'passwd', old, next });
    if (why !== '') throw new Error(typeof why === 'string' ? why : 'the server has gone');
  }

  replied({ value }: Reply): void {
    this.asked.shift()?.resolve(value);
    if (this.asked[0]) this.send(this.asked[0].message);
    this.updateKeepAlive();
  }

  /** An answer is due. */
  get waiting(): boolean {
    return this.asked.length > 0;
  }

  updateKeepAlive(): void {
    if (this.gone) return;
    if (this.waiting) this.link.socket.ref();
    else this.link.socket.unref();
  }

  /** The monitor has gone, or the request is over. Nothing more is sent. */
  close(): void {
    this.gone = true;
    for (const { resolve } of this.asked.splice(0)) resolve(null);
  }

  flushed(): Promise<void> {
    return this.lastSent;
  }

  private request(message: FromRunner): Promise<Reply['value']> {
    return new Promise((resolve) => {
      if (this.gone) resolve(null);
      else if (this.asked.push({ message, resolve }) === 1) this.send(message);
      this.updateKeepAlive();
    });
  }

  private send(message: FromRunner): void {
    if (!this.gone) this.lastSent = new Promise((resolve) => this.link.send(message, () => resolve()));
  }
}
