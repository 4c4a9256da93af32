import type { Entry, Problem } from '../text/ini.js';
import { formatPlace, type Place } from '../text/place.js';
import { quoted } from '../text/printable.js';
import type { Keys, Values } from './key.js';
import { attempt, unknownName } from './problems.js';

/** The keys of one section, gathered from wherever it stands. No key may be given twice. */
export class Block {
  readonly entries = new Map<string, Entry>();

  constructor(
    readonly title: string,
    readonly at: Place,
    private readonly problems: Problem[],
  ) {}

  add(key: string, entry: Entry): void {
    const first = this.entries.get(key);
    if (first === undefined) this.entries.set(key, entry);
    else
      this.problems.push({
        at: entry.at,
        message: `${quoted(key)} of [${this.title}] is given twice; first at ${formatPlace(first.at)}`,
      });
  }

  placeOf(key: string): Place {
    return this.entries.get(key)?.at ?? this.at;
  }

  complain(key: string, message: string): void {
    this.problems.push({ at: this.placeOf(key), message });
  }

  /** Runs `step` for a key, and notes what it throws as that key's problem. */
  attempt<Value>(key: string, step: () => Value): Value | undefined {
    return attempt(this.problems, this.placeOf(key), key, step);
  }

  /** The entries whose key is `prefix.NAME`, by NAME. */
  prefixed(prefix: string): [name: string, entry: Entry][] {
    return [...this.entries]
      .filter(([key]) => key.startsWith(`${prefix}.`))
      .map(([key, entry]) => [key.slice(prefix.length + 1), entry]);
  }

  /** Parses every key of `table`. One that is absent or broken has its default, so that the other checks go on. */
  read<Table extends Keys>(table: Table, prefixes: readonly string[] = []): Values<Table> {
    for (const key of this.entries.keys()) {
      if (Object.hasOwn(table, key) || prefixes.some((prefix) => key.startsWith(`${prefix}.`))) continue;
      const valid = [...Object.keys(table), ...prefixes.map((prefix) => `${prefix}.${key.split('.')[1] ?? 'NAME'}`)];
      this.complain(key, `[${this.title}]: ${unknownName('key', key, valid)}`);
    }
    const values: Record<string, unknown> = {};
    for (const [name, { parse, fallback }] of Object.entries(table)) {
      const entry = this.entries.get(name);
      const given = entry && this.attempt(name, () => parse(entry.value, entry.at));
      values[name] = given ?? (fallback === undefined ? undefined : parse(fallback, this.at));
    }
    // Each key of the table got the result of its own parser, which the loop's types cannot show.
    return values as Values<Table>;
  }
}
