import type { Stores } from '../accounts/stores.js';
import { isKerberos } from '../sasl/mechanism.js';
import type { Settings } from './keys.js';

interface Ways extends Pick<Stores, 'fleetFile' | 'memberFile'> {
  readonly arcd: Pick<Settings['arcd'], 'sasl_mechanisms' | 'pam_service'>;
  readonly tls: Pick<Settings['tls'], 'client_ca'>;
}

/**
 * Whether someone without an account can log in: with Kerberos, a provider, PAM or another CA's certificate, here or on
 * another host of the fleet.
 */
export function admitsOutsiders({ arcd, tls, fleetFile, memberFile }: Ways): boolean {
  return (
    arcd.sasl_mechanisms.some((each) => isKerberos(each) || each === 'OAUTHBEARER') ||
    (arcd.pam_service ?? tls.client_ca ?? memberFile) !== undefined ||
    (fleetFile?.mayExist ?? false)
  );
}
