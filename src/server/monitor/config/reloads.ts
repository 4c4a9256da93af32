import type { Auditor } from '../../../audit/auditor.js';
import { ArcError } from '../../../errors.js';
import type { Log } from '../../../log/log.js';
import { Semaphore } from '../../../semaphore.js';
import { causeOf } from '../../../text/failure.js';
import type { Fields } from '../../../text/fields.js';
import type { ConfigSource } from '../../ipc/settings.js';
import type { Task } from '../../ipc/task-messages.js';
import type { Resolver } from '../processes/resolver.js';
import type { Tasks } from '../processes/tasks.js';
import { type RunningConfig, runningConfig } from './running-config.js';

const RENEWAL_MS = 12 * 3_600_000;

interface ReloadParts {
  readonly config: () => RunningConfig;
  /** Puts a config in force. */
  readonly apply: (next: RunningConfig) => void;
  readonly tasks: Tasks;
  readonly resolver: Resolver;
  readonly auditor: Auditor;
  readonly log: Log;
  readonly stopping: AbortSignal;
}

/** Replaces the config in force: at a reload, and twice a day to renew certificates and the keys of TLS tickets. */
export class Reloads {
  /** When the config came into force. */
  loaded = Date.now();
  failed = false;
  private readonly turns = new Semaphore(1);

  constructor(
    private source: ConfigSource,
    private readonly parts: ReloadParts,
  ) {
    const timer = setInterval(() => void this.renew(), RENEWAL_MS).unref();
    parts.stopping.addEventListener('abort', () => clearInterval(timer));
  }

  /** Puts the config in force, whole, and gives its warnings. If it rejects, the old one stays. `who` is for the record. */
  reload(who: Fields, source?: ConfigSource): Promise<string[]> {
    const { config, apply, auditor, log } = this.parts;
    return this.turns.take(async () => {
      try {
        const next = await this.nextConfig({ type: 'load', source: source ?? this.source });
        // Under the old settings, so that a reload which turns syslog off is still seen there.
        auditor.report('control', { ...who, action: 'reload', config_sha256: next.settings.digest });
        apply(next);
        this.source = source ?? this.source;
        this.loaded = Date.now();
        this.failed = false;
        log.write('user', 'reloaded', { commands: next.names.rules.length });
        return next.settings.notes.flatMap(([topic, message]) => (topic === 'error' ? message : []));
      } catch (error) {
        this.failed = true;
        const { logging, digest } = config().settings;
        log.configure(logging);
        const reason = causeOf(error instanceof ArcError ? (error.cause ?? error) : error);
        auditor.report('control', { ...who, action: 'reload_failed', reason, config_sha256: digest });
        for (const line of causeOf(error).split('\n')) log.write('error', line);
        log.write('error', 'reload failed; the old config stays in force');
        throw error;
      }
    });
  }

  /** The authenticator can ask for this too, so only a few may wait. */
  async renew(): Promise<void> {
    const { config, apply, log } = this.parts;
    if (this.turns.load > 3) return;
    const failed = (error: unknown): void => log.write('error', `cannot renew the certificates: ${causeOf(error)}`);
    await this.turns.take(() => this.nextConfig({ type: 'renew' }, config().packed).then(apply).catch(failed));
  }

  private async nextConfig(task: Task, ...packed: Buffer[]): Promise<RunningConfig> {
    const { config, tasks, resolver, stopping } = this.parts;
    const next = await runningConfig(await tasks.run(task, config().settings, ...packed), tasks, resolver);
    stopping.throwIfAborted();
    return next;
  }
}
