// How far an authority's list has spread among its members.
import { foldNames } from '../text/host-list.js';

export interface MemberState {
  readonly name: string;
  readonly connected: boolean;
  /** The number of the list that it last said it has, and when. Both are missing until it is heard after a start. */
  readonly list?: number;
  readonly heard?: number;
}

export interface Spread {
  /** The number of the newest list. */
  readonly list: number;
  readonly members: readonly MemberState[];
}

export function behind({ list, members }: Spread): MemberState[] {
  return members.filter((member) => member.list !== list);
}

/** A line for whoever has changed the list; nothing where there is no member. */
export function describeSpread(spread: Spread): string {
  const [late, { length }] = [behind(spread), spread.members];
  if (length === 0) return '';
  if (late.length === 0)
    return `${length === 1 ? 'The member has' : `All ${length} members have`} heard (list ${spread.list}).\n`;
  const names = foldNames(late.map(({ name }) => name));
  return `Not yet heard by ${late.length} of ${length} members: ${names}. "arcxd host list" shows when they have list ${spread.list}.\n`;
}
