import type { Outline, Rule } from './rule.js';

/** Stands for a parameter in a name. No word of a name holds a space. */
export const ANY_WORD = ' ';

export interface Branch<Item = Rule> {
  rule?: Item;
  /** This rule, or one with a longer name, has a masked parameter. */
  masks: boolean;
  readonly next: Map<string, Branch<Item>>;
}

/** How far a request's words lead into the command names. */
export interface Lookup<Item = Rule> {
  /** The rule with the longest name that the words start with. */
  readonly rule: Item | undefined;
  /** The number of words in that name; without a rule, the number that start some name. */
  readonly depth: number;
  /** For each of those, whether it is a fixed word, and not a parameter's value. */
  readonly fixed: readonly boolean[];
  /** The words after `depth` may have been meant for a masked parameter. */
  readonly masks: boolean;
}

/** The rules by the words of their names. A lookup costs the same however many rules there are. */
export class CommandNames<Item extends Outline = Rule> {
  readonly root: Branch<Item> = { masks: false, next: new Map() };
  readonly rules: Item[] = [];

  add(rule: Item): void {
    this.rules.push(rule);
    let branch = this.root;
    branch.masks ||= rule.hasMask;
    for (const word of rule.path) {
      const next = branch.next.get(word) ?? { masks: false, next: new Map<string, Branch<Item>>() };
      branch.next.set(word, next);
      branch = next;
      branch.masks ||= rule.hasMask;
    }
    branch.rule ??= rule;
  }

  lookUp(argv: readonly string[]): Lookup<Item> {
    let branch = this.root;
    const fixed: boolean[] = [];
    let found: Lookup<Item> | undefined;
    for (const word of argv) {
      const exact = word === ANY_WORD ? undefined : branch.next.get(word);
      const next = exact ?? branch.next.get(ANY_WORD);
      if (next === undefined) break;
      fixed.push(exact !== undefined);
      branch = next;
      if (branch.rule) found = { rule: branch.rule, depth: fixed.length, fixed: [...fixed], masks: branch.masks };
    }
    return found ?? { rule: undefined, depth: fixed.length, fixed, masks: branch.masks };
  }
}
