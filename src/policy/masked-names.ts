import type { Outline } from './rule.js';

/** A run of letters and digits. Whatever else a caller has put between words, it parts them. */
const TERM = /[\p{L}\p{N}]+/gu;
/** A name is looked for in this many of a request's words, and in this many characters of each. */
const SEARCHED = { words: 16, characters: 256 };

function termsOf(text: string): string[] {
  return text.toLowerCase().match(TERM) ?? [];
}

/** A term, and the same with each letter left out. Two terms that are one typo apart share one of these. */
function spellings(term: string): string[] {
  return [term, ...Array.from(term, (_, index) => term.slice(0, index) + term.slice(index + 1))].filter(Boolean);
}

/** The names of the rules that have a mask, kept so that a misspelt or misquoted one can be told in a request. */
export class MaskedNames {
  /** Each of those rules, with the terms in the fixed words of its name. */
  readonly rules: { readonly rule: Outline; readonly terms: readonly string[] }[] = [];
  private readonly bySpelling = new Map<string, Set<string>>();
  private longest = 0;

  constructor(rules: readonly Outline[]) {
    for (const rule of rules) if (rule.hasMask) this.add(rule);
  }

  private add(rule: Outline): void {
    const terms = rule.path.flatMap(termsOf);
    this.rules.push({ rule, terms });
    for (const term of terms) {
      this.longest = Math.max(this.longest, term.length);
      for (const spelling of spellings(term.slice(0, SEARCHED.characters)))
        this.bySpelling.set(spelling, (this.bySpelling.get(spelling) ?? new Set<string>()).add(term));
    }
  }

  /** The terms that a request holds, in any letter case and with about one typo each. */
  termsIn(argv: readonly string[]): Set<string> {
    const typed = argv.slice(0, SEARCHED.words).flatMap((word) => termsOf(word.slice(0, SEARCHED.characters)));
    const candidates = typed.filter(({ length }) => length <= this.longest + 1).flatMap(spellings);
    return new Set(candidates.flatMap((each) => [...(this.bySpelling.get(each) ?? [])]));
  }
}
