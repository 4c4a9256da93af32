import { ArcError } from '../../../errors.js';
import { namesId } from '../../../text/ids.js';
import { quoted } from '../../../text/printable.js';

export function declined(why: string): ArcError {
  return new ArcError('REFUSED', why);
}

/** The one item whose id starts with `given`, or else undefined. */
export function pick<Item extends { readonly id: string }>(items: readonly Item[], given: string): Item | undefined {
  const [item, second] = items.filter(({ id }) => namesId(given, id));
  if (second) throw declined(`several ids start with ${quoted(given)}; give more of it`);
  return item;
}
