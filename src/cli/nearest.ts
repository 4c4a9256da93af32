import { distance } from 'fastest-levenshtein';
import { quoted } from '../text/printable.js';

const MOST_SUGGESTED = 3;

/** How many letters part a typed word from a known one. Infinity if it is too many for a slip. */
export function slipsBetween(typed: string, known: string): number {
  if (typed === known) return 0;
  if (Math.abs(typed.length - known.length) > 2) return Infinity;
  const [a, b] = [typed.toLowerCase(), known.toLowerCase()];
  // Two letters in each other's place are one slip.
  const swapped = Array.from(a, (_, at) => a.slice(0, at) + a.charAt(at + 1) + a.charAt(at) + a.slice(at + 2));
  const slips = swapped.includes(b) ? 1 : Math.max(1, distance(a, b));
  return slips <= Math.min(2, Math.floor(known.length / 3)) ? slips : Infinity;
}

/** `did you mean "a" or "b"?` for the names with the fewest slips, if any has few enough. */
export function didYouMean(slipsByName: readonly (readonly [name: string, slips: number])[]): string | undefined {
  const fewest = slipsByName.reduce((least, [, slips]) => Math.min(least, slips), Infinity);
  const names = slipsByName.filter(([, slips]) => slips === fewest).map(([name]) => quoted(name));
  return fewest === Infinity ? undefined : `did you mean ${names.slice(0, MOST_SUGGESTED).join(' or ')}?`;
}
