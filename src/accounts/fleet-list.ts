// The list of who is out of a fleet. It travels as text, whose digest the authority signs.
import * as v from 'valibot';
import type { SignOn } from '../pki/sign-on.js';
import { type LocalRealms, reaches } from '../policy/person.js';
import { parseFields } from '../text/fields.js';
import { DEPARTURE, type Fleet, REMOVAL, REVOCATION, SIGN_OFF, withMoments } from './fleet.js';
import type { AccountStore } from './store.js';

/** A later release may add fields. */
const LIST = v.object({
  locks: v.array(v.string()),
  revoked: v.array(REVOCATION),
  departures: v.array(DEPARTURE),
  sign_offs: v.array(SIGN_OFF),
  /** Those whose sign-ons count. */
  providers: v.array(v.string()),
  removed: v.array(REMOVAL),
});

export type FleetList = Readonly<v.InferOutput<typeof LIST>>;

/** The first 132 bits of a pin. That halves the list, and a key with the same id would only be shut out too. */
export function keyIdOf(pin: string): string {
  return pin.slice('sha256/'.length).slice(0, 22);
}

export function formatList(accounts: AccountStore, fleet: Fleet, providers: readonly string[]): string {
  const keys = new Map(fleet.revoked.map(({ key, until }) => [key, until]));
  for (const { pin, expires, revoked } of accounts.certificates().values())
    if (revoked) keys.set(keyIdOf(pin), Math.max(expires, keys.get(keyIdOf(pin)) ?? 0));
  return JSON.stringify({
    locks: [...accounts.all().values()].flatMap(({ name, locked }) => (locked ? name : [])),
    revoked: Array.from(keys, ([key, until]) => withMoments({ key, until })),
    departures: fleet.departures.map(withMoments),
    sign_offs: fleet.sign_offs.map(withMoments),
    providers,
    removed: fleet.removed.map(withMoments),
  });
}

export function parseList(text: string): FleetList {
  const result = v.safeParse(LIST, parseFields(text));
  if (result.success) return result.output;
  throw new Error("the fleet's list is malformed");
}

/** Why a sign-on counts no more, if that is so. */
export function whySignedOff(
  { provider, user, aliases, time }: SignOn,
  { providers, sign_offs: signOffs }: Pick<FleetList, 'providers' | 'sign_offs'>,
  localRealms: LocalRealms,
): string | undefined {
  if (!providers.includes(provider)) return `the provider ${provider} is no longer trusted`;
  const isEnded = signOffs.some(
    (each) => time <= each.time && reaches(each.name, { user, realm: '', aliases }, localRealms),
  );
  return isEnded ? 'the sign-on was revoked' : undefined;
}
