import { withSignOff } from '../../accounts/fleet.js';
import { openStores } from '../../accounts/stores.js';
import type { Config } from '../../config/build.js';
import { loginName, providerName, withEscapes } from '../../sasl/names.js';
import { printable } from '../../text/printable.js';

/** Whether this server has sign-ons to end. It keeps no list of their certificates. */
export function takesSignOns(config: Config): boolean {
  return config.providers.length > 0 && openStores(config).fleetFile !== undefined;
}

/** Whether a name without an account may be a provider's user's, and is not simply mistyped. */
export function mayBeSignedOn(config: Config, given: string): boolean {
  const isBare = config.providers.some(({ local_names: isLocal }) => isLocal) && !/^[\da-f]{16,}$/i.test(given);
  return (
    takesSignOns(config) &&
    (isBare || config.providers.some(({ name }) => withEscapes(given).startsWith(providerName(name, ''))))
  );
}

/** Ends the sign-ons so far of everyone whom the name reaches, and gives a line that says so. */
export async function signOff(config: Config, given: string): Promise<string> {
  const name = loginName(given);
  await openStores(config).fleetFile?.replace((fleet) => withSignOff(fleet, name));
  return `Ended any sign-on of ${printable(name)}. Only a lock, or their provider, keeps them from signing on again.\n`;
}
