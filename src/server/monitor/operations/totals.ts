import type { Happening } from '../../../audit/events.js';
import { type Fields, isFields } from '../../../text/fields.js';

/** Further command names, as reloads bring them, share one label. */
const MOST_COMMANDS = 200;
export const BUCKETS = [0.01, 0.05, 0.25, 1, 5, 30, 120, 600, 3600];

/** The counts for the metrics, by their labels. Each label comes from the config or from a fixed list, never from a caller. */
export class Totals extends Map<string, number> {
  private readonly named = new Set<unknown>();

  observe(event: Happening, fields: Fields): void {
    const { mechanism, code, action, command, status, reason, bytes, duration_ms: ms } = fields;
    if (event !== 'end') {
      this.add([event, mechanism, code, action]);
      return;
    }
    if (this.named.size < MOST_COMMANDS) this.named.add(command);
    const name = this.named.has(command) ? command : '(other)';
    this.add([event, name, reason === 'exit' ? (status === 0 ? 'ok' : 'failed') : reason]);
    for (const [stream, count] of Object.entries(isFields(bytes) ? bytes : {}))
      this.add(['bytes', stream], Number(count));
    if (typeof ms !== 'number') return;
    this.add(['seconds', name], ms / 1000);
    this.add(['bucket', name, BUCKETS.filter((bound) => bound < ms / 1000).length]);
  }

  private add(labels: readonly unknown[], amount = 1): void {
    const key = JSON.stringify(labels);
    this.set(key, (this.get(key) ?? 0) + amount);
  }
}
