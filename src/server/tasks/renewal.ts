import { X509Certificate } from 'node:crypto';
import { storesAt } from '../../accounts/stores.js';
import type { Identity } from '../../pki/certificates.js';
import { adoptRenewal, isDue, isOwn, renewServer } from '../../pki/renewal.js';
import { causeOf } from '../../text/failure.js';
import type { LoginSettings, ServerSettings } from '../ipc/settings.js';
import { expiriesOf, newTicketKeys } from './server-settings.js';

function renewalOf({ stores }: LoginSettings): string | undefined {
  return storesAt(stores, undefined).memberFile?.current().stored.certificate;
}

/**
 * The settings with each server certificate renewed that comes from the server's own CA and is near its end, or that
 * its fleet has renewed, and with new keys for TLS tickets.
 */
export async function withRenewals(settings: ServerSettings): Promise<ServerSettings> {
  const { gateway, login, certificateFiles } = settings;
  const notes = [...settings.notes];
  const renew = async (identity: Identity, index: number): Promise<Identity> => {
    const path = certificateFiles[index] ?? '';
    const { authority, member } = login;
    try {
      let renewed: Identity | undefined;
      if (index === member?.index) renewed = adoptRenewal(path, identity, renewalOf(login), member.ca);
      else if (authority && isDue(identity) && isOwn(identity, authority))
        renewed = await renewServer(path, identity, authority);
      if (renewed) notes.push(['user', `renewed ${path}`]);
      return renewed ?? identity;
    } catch (error) {
      notes.push(['error', `cannot renew ${path}: ${causeOf(error)}`]);
      return identity;
    }
  };
  const identities = await Promise.all(gateway.tls.identities.map(renew));
  const serverCertificates = identities.map(({ cert }) => cert);
  const tls = { ...gateway.tls, identities, ticketKeys: gateway.tls.ticketKeys && newTicketKeys() };
  const expiries = {
    ...gateway.expiries,
    ...expiriesOf({ server: serverCertificates.map((pem) => new X509Certificate(pem)) }),
  };
  return { ...settings, gateway: { ...gateway, tls, expiries }, login: { ...login, serverCertificates }, notes };
}
