import { refusal } from '../../../policy/decide.js';
import type { Caller, Refusal } from '../../../policy/decision.js';
import { stemOf } from '../../../policy/person.js';
import type { Limits } from '../../ipc/settings.js';
import type { Slot, Slots } from './stages.js';

/** The operators' classes may pass both limits on commands: so many of each person's, for so many people. */
const RESERVE = { each: 4, people: 8 };

/** Whom a caller's commands count against: who logged in, under all their names. */
export function accountOf(caller: Caller): string {
  const { user, aliases: [account = user] = [] } = caller.actor ?? caller;
  return stemOf(account);
}

/** The refusal, if there is no room for `wanted`. `siblings` are the other requests of its connection. */
export function overLimit(
  limits: Limits,
  slots: Slots,
  wanted: Slot,
  siblings: readonly string[],
): Refusal | undefined {
  const { commands, commands_per_connection: each, commands_per_user: share } = limits;
  if (siblings.filter((id) => slots.has(id)).length >= each)
    return refusal('limit', `this connection is at its limit of ${each} commands at once`);
  const own = [...slots.values()].filter(({ account }) => account === wanted.account);
  if (wanted.operation && fitsReserve(slots, wanted)) return undefined;
  if (slots.size >= commands)
    return refusal('limit', `the server is at its limit of ${commands} commands at once; try again later`);
  if (own.length < share) return undefined;
  return refusal('limit', `you are at your limit of ${share} commands at once (commands_per_user); try again later`);
}

function fitsReserve(slots: Slots, wanted: Slot): boolean {
  const operators = [...slots.values()].flatMap(({ operation, account }) => (operation ? account : []));
  const own = operators.filter((account) => account === wanted.account).length;
  return own === 0 ? new Set(operators).size < RESERVE.people : own < RESERVE.each;
}

/** Why there is no room for one more session of this caller's beside the `others`, if there is none. */
export function overSessionLimit(
  { sessions, sessions_per_user: share }: Limits,
  others: ReadonlyMap<unknown, Caller>,
  caller: Caller,
): string | undefined {
  if (others.size >= sessions) return `the server is at its limit of ${sessions} sessions; try again later`;
  if (others.size < share) return undefined;
  const account = accountOf(caller);
  const own = [...others.values()].filter((other) => accountOf(other) === account);
  return own.length >= share ? `you are at your limit of ${share} sessions; close one first` : undefined;
}
