import { banMessage } from '../../accounts/bans.js';
import type { Caller } from '../../policy/decision.js';
import type { Person } from '../../policy/person.js';
import { asMechanism, SaslError } from '../../sasl/mechanism.js';
import { legacyMechanisms } from '../../sasl/offer.js';
import type { LoginConfig } from './login-config.js';

/** What can shut out someone who has proved who they are. */
type Exclusions = Pick<LoginConfig, 'arcd' | 'tls' | 'legacy' | 'accounts' | 'bans' | 'memberFile'>;

/** Throws if nobody may come in from this address, or this person may not. */
export function checkSource({ arcd, bans }: Exclusions, address: string, person?: Person): void {
  if (arcd.allow_from?.some((network) => network.contains(address)) === false)
    throw new SaslError(`this server takes no calls from ${address}`);
  const ban = bans.manual(address, person);
  if (ban) throw new SaslError(banMessage(ban));
}

/** Throws if this person is banned at this address, or locked here or by the fleet. */
export function checkPerson(config: Exclusions, address: string, person: Person): void {
  checkSource(config, address, person);
  const lock = config.accounts.lockOn(person) ?? config.memberFile?.lockOn(person);
  if (lock !== undefined) throw new SaslError(`the account ${lock} is locked`);
}

/** Throws if an ARCv2 client may not use this mechanism. */
export function checkProtocol(
  { arcd, legacy }: Exclusions,
  { protocol, mechanism }: Pick<Caller, 'protocol' | 'mechanism'>,
): void {
  if (protocol && !legacyMechanisms(protocol, arcd.sasl_mechanisms, legacy).some((each) => each === mechanism)) {
    throw new SaslError(`${mechanism} is not allowed over ${protocol}`);
  }
}

/** Throws if the site demands a proof of a certificate's key, and there is none. */
export function checkKeyProof({ tls }: Exclusions, given: boolean | undefined): void {
  if (tls.require_key_proof && !given)
    throw new SaslError("this server needs a proof of the client certificate's key; use a newer arcx");
}

/** Throws if a caller who has proved themselves may not be in, now. */
export function checkExclusions(config: Exclusions, caller: Caller): void {
  const { actor, address } = caller;
  if (!config.arcd.sasl_mechanisms.includes(asMechanism(caller.mechanism) ?? 'EXTERNAL'))
    throw new SaslError(`${caller.mechanism} is no longer offered`);
  checkProtocol(config, caller);
  if (caller.mechanism === 'EXTERNAL') checkKeyProof(config, caller.keyProof);
  for (const person of actor ? [actor, caller] : [caller]) checkPerson(config, address, person);
}
