import { withoutZone } from '../text/address.js';

/** What the resolver reads as IPv4, such as `127.1` and `0x7f.0.0.1`. */
const NUMERIC = /^(?:(?:0x[\da-f]+|\d+)\.){0,3}(?:0x[\da-f]+|\d+)$/;
const PLAIN_IPV4 = /^(?:(?:0|[1-9]\d*)\.){3}(?:0|[1-9]\d*)$/;

/** A URL's parser writes each address in one way. */
function asInUrl(host: string): string {
  return URL.canParse(`http://${host}`) ? new URL(`http://${host}`).hostname : host;
}

/** The one spelling of a host: in lower case, without a dot at its end, and an address in its shortest usual form. */
export function canonicalHost(host: string): string {
  const bare = withoutZone(host);
  const name = bare.toLowerCase().replace(/\.$/, '');
  if (!name.includes(':')) return NUMERIC.test(name) && !PLAIN_IPV4.test(name) ? asInUrl(name) : name;
  const address = asInUrl(`[${name}]`).slice(1, -1);
  const [, high, low = ''] = /^::ffff:(\w+):(\w+)$/.exec(address) ?? [];
  return high === undefined ? address + host.slice(bare.length) : asInUrl(`0x${high}${low.padStart(4, '0')}`);
}
