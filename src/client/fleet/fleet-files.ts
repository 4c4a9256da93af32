// The fleets that a client has saved, each in a file that is named for its authority.
import { X509Certificate } from 'node:crypto';
import { statSync } from 'node:fs';
import { isPin, pinOf } from '../../pki/pin.js';
import { type Endpoint, isHostName, isPort } from '../../text/address.js';
import type { Fields } from '../../text/fields.js';
import {
  changeHostFiles,
  damaged,
  hostFile,
  readHostFile,
  removeHostFile,
  savedServers,
  writeHostFile,
} from '../host-files.js';
import { fields, text } from '../known-hosts.js';
import { type KnownFleet, type ListedHost, newFleet } from './known-fleet.js';

/** By path. A call to many hosts reads each file once, and what could not be written holds until the file changes. */
const known = new Map<string, { readonly stamp: string; readonly fleet: KnownFleet }>();

function number(value: unknown): number {
  return typeof value === 'number' ? value : damaged();
}

function parseHost(entry: unknown): ListedHost {
  const { host, port, pin, role, alias, number: list, until, since } = fields(entry);
  return isHostName(host) && isPort(port) && isPin(pin) && (role === 'authority' || role === 'member')
    ? { host, port, pin, role, alias: alias === true, number: number(list), until: number(until), since: number(since) }
    : damaged();
}

function parseFleet(home: Endpoint, { ca, time, floor, removed, hosts, listed, renewalTried }: Fields): KnownFleet {
  return {
    home,
    ca: text(ca),
    time: number(time),
    floor: number(floor),
    removed: Object.fromEntries(Object.entries(fields(removed)).map(([pin, heard]) => [pin, number(heard)])),
    hosts: Array.isArray(hosts) ? hosts.map(parseHost) : damaged(),
    listed: number(listed),
    renewalTried: number(renewalTried),
  };
}

/** The one in files/read.ts would bring the trusted reads into every client and class. */
function stampOf(path: string): string {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return [ino, size, ctimeMs].join();
  } catch {
    // If that matters, the opening of the file says why.
    return '';
  }
}

export function readFleet(home: Endpoint): KnownFleet | undefined {
  const path = hostFile(home, 'fleets');
  const [stamp, last] = [stampOf(path), known.get(path)];
  if (last?.stamp === stamp) return last.fleet;
  const fleet = readHostFile(path, (stored) => parseFleet(home, stored));
  if (fleet) known.set(path, { stamp, fleet });
  return fleet;
}

export function savedFleets(): KnownFleet[] {
  return savedServers('fleets').flatMap((home) => readFleet(home) ?? []);
}

/** A CA keeps its key when it is renewed. */
export function hasCa(fleet: KnownFleet, ca: X509Certificate): boolean {
  return pinOf(new X509Certificate(fleet.ca)) === pinOf(ca);
}

/**
 * Gives the fleet of this CA as `edit` makes it, and with a `home` stores it. A fleet has one home, which is the one
 * that it was last stored with. An account that cannot write its files can still call.
 */
export function changeFleet(
  home: Endpoint | undefined,
  ca: X509Certificate,
  edit: (fleet: KnownFleet) => KnownFleet,
): KnownFleet {
  if (home === undefined) return edit(newFleet(undefined, ca.toString()));
  const path = hostFile(home, 'fleets');
  const edited = (): { fleet: KnownFleet; moved: Endpoint | undefined } => {
    const old = savedFleets().find((each) => hasCa(each, ca));
    const moved = old?.home && hostFile(old.home, 'fleets') !== path ? old.home : undefined;
    return { fleet: edit({ ...(old ?? newFleet(home, '')), home, ca: ca.toString() }), moved };
  };
  const keep = (fleet: KnownFleet): KnownFleet => {
    known.set(path, { stamp: stampOf(path), fleet });
    return fleet;
  };
  try {
    return changeHostFiles(() => {
      const { fleet, moved } = edited();
      writeHostFile(path, { ...fleet, home: undefined });
      if (moved) removeHostFile(hostFile(moved, 'fleets'));
      return keep(fleet);
    });
  } catch {
    return keep(edited().fleet);
  }
}
