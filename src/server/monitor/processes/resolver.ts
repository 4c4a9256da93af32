import * as v from 'valibot';
import type { RunAs, UnixMembership } from '../../../policy/decision.js';
import type { Rule } from '../../../policy/rule.js';
import { COUNT, parseMessage } from '../../ipc/parse-message.js';
import type { ToResolver } from '../../ipc/resolver-messages.js';
import type { Rpc } from '../../ipc/rpc.js';
import { Service, type ServiceOptions } from './service.js';

const MEMBERSHIP = v.union([v.boolean(), v.literal('otherwise')]);
const IDS = v.strictObject({ uid: COUNT, gid: COUNT, groups: v.array(COUNT) });
const RUN_AS = v.strictObject({ name: v.string(), home: v.string(), shell: v.string(), ids: v.optional(IDS) });

/** The process that asks the name service, which may be slow. */
export class Resolver {
  private service: Service<ToResolver> | undefined;
  private stopped = false;

  constructor(private readonly options: Pick<ServiceOptions, 'program' | 'log'>) {}

  async unixGroup(user: string, group: string, spellings: readonly string[]): Promise<UnixMembership> {
    return this.running().call({ type: 'unixGroup', user, group, spellings }, MEMBERSHIP);
  }

  async runAs({ user, group }: Partial<Pick<Rule, 'user' | 'group'>>): Promise<RunAs> {
    return this.running().call({ type: 'runAs', user, group }, RUN_AS);
  }

  /** After this, every question fails. */
  async stop(): Promise<void> {
    this.stopped = true;
    await this.service?.stop();
  }

  /** It is started at the first question, and so replaced at the first after its death. */
  private running(): Rpc<ToResolver> {
    if (this.stopped) throw new Error('the server is shutting down');
    if (this.service?.state === 'running') return this.service.rpc;
    const serve = (request: unknown): never => parseMessage(v.never(), request);
    this.service = new Service({ ...this.options, title: 'the resolver', serve });
    // If it fails to start, so does each question.
    this.service.ready.catch(() => undefined);
    void this.service.gone.then((how) => this.stopped || this.options.log.write('error', how));
    return this.service.rpc;
  }
}
