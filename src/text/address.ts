import { isIPv6 } from 'node:net';
import { quoted } from './printable.js';
import { TextError } from './text-error.js';

export const DEFAULT_PORT = 4242;

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** A port number from `lowest` up. A listener may name port 0, which lets the system choose. */
export function parsePort(text: string, lowest: 0 | 1): number {
  if (/^\d{1,5}$/.test(text) && Number(text) >= lowest && Number(text) <= 65535) return Number(text);
  throw new TextError(`${quoted(text)} is not a port; expected a number from ${lowest} to 65535`);
}

/** Node's own test takes no interface with `_` in its name. */
function isZonedIPv6(text: string): boolean {
  return isIPv6(text.replace(/%[\w.:-]+$/, ''));
}

/** Reads `host`, `host:port`, an IPv6 address, or `[address]:port`. */
export function parseEndpoint(text: string, lowestPort: 0 | 1): { host: string; port: number | undefined } {
  if (/^[\da-f]*:.*:/i.test(text) && isZonedIPv6(text)) return { host: text, port: undefined };
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|(\w[\w.-]*))(?::(.*))?$/.exec(text) ?? [];
  const host = bracketed !== undefined && isZonedIPv6(bracketed) ? bracketed : plain;
  if (host === undefined) throw new TextError(`${quoted(text)} is not a host; expected NAME, NAME:PORT or [IPV6]:PORT`);
  return { host, port: port === undefined ? undefined : parsePort(port, lowestPort) };
}

/** Whether a valid host is an address. Node's own test takes 13 ms to compile its pattern for IPv6. */
export function isAddress(host: string): boolean {
  return host.includes(':') || /^(?:\d{1,3}\.){3}\d{1,3}$/.test(host);
}

/**
 * A socket's address, with IPv4 as itself where it is mapped into IPv6. Empty once the socket has closed. A zone is left
 * out if Node would take the address for none with it, such as `%my_lan`.
 */
export function plainAddress(address: string | undefined): string {
  return address?.replace(/^::ffff:(?=\d+\.)|%(?![\da-z.:-]+$).*/gis, '') ?? '';
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** `fe80::1` for `fe80::1%eth0`. Any other host stays as it is. */
export function withoutZone(host: string): string {
  return host.replace(/%.*/, '');
}

/** Whether a value from a token or a statement is a host's name or address, and no list, group or user. */
export function isHostName(value: unknown): value is string {
  return typeof value === 'string' && /^[\w.:-]{1,253}$/.test(value);
}

export function isPort(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value > 0 && value < 65536;
}

/** As `formatEndpoint`, but without the port where that goes without saying. */
export function shortEndpoint(endpoint: Endpoint): string {
  return endpoint.port === DEFAULT_PORT ? endpoint.host : formatEndpoint(endpoint);
}
