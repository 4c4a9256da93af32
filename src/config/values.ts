import { type Mechanism, MECHANISMS } from '../protocol/names.js';
import { asMechanism } from '../sasl/mechanism.js';
import { type Endpoint, parseEndpoint, parsePort } from '../text/address.js';
import { listItems } from '../text/ini.js';
import type { Place } from '../text/place.js';
import { quoted } from '../text/printable.js';
import { parseDuration, parseSize } from '../text/quantity.js';
import { TextError } from '../text/text-error.js';
import { bare, path } from '../text/values.js';
import { unknownName } from './problems.js';

export * from '../text/values.js';

/** Turns a key's text into its value, or throws a TextError that says what was expected. */
export type Parse<Value> = (text: string, at: Place) => Value;

export function choice<const Word extends string>(...words: Word[]): (text: string) => Word {
  return (text) => {
    const word = words.find((each) => each === text.toLowerCase());
    if (word === undefined) throw new TextError(`expected ${words.join(' or ')}, but found ${quoted(text)}`);
    return word;
  };
}

export function yesOrNo(text: string): boolean {
  if (/^(?:yes|true|on|1)$/i.test(text)) return true;
  if (/^(?:no|false|off|0)$/i.test(text)) return false;
  throw new TextError(`expected yes or no, but found ${quoted(text)}`);
}

export function size(least: number, most: number): (text: string) => number {
  return (text) => {
    const bytes = parseSize(text);
    if (bytes < least || bytes > most)
      throw new TextError(`expected ${least} to ${most} bytes, but found ${quoted(text)}`);
    return bytes;
  };
}

export function umask(text: string): number {
  if (/^0?[0-7]{1,3}$/.test(text)) return parseInt(text, 8);
  throw new TextError(`expected an octal mask such as 027, but found ${quoted(text)}`);
}

export function niceness(text: string): number {
  if (/^[+-]?\d{1,2}$/.test(text) && Number(text) >= -20 && Number(text) <= 19) return Number(text);
  throw new TextError(`expected a whole number from -20 to 19, but found ${quoted(text)}`);
}

export function wholeSeconds(text: string): number {
  const seconds = parseDuration(text) / 1000;
  if (Number.isInteger(seconds)) return seconds;
  throw new TextError(`expected whole seconds, such as 30s or 5m, but found ${quoted(text)}`);
}

export function pathBelowRoot(text: string, at: Place): string {
  if (/\s\//.test(text)) throw new TextError(`${quoted(text)} looks like several paths; part the paths with commas`);
  if (path(text, at) === '/') throw new TextError('/ would leave nothing protected; leave the key out');
  return path(text, at);
}

/** A Unix user or group, by name or by number. */
export function unixName(text: string): string | number {
  return /^\d{1,9}$/.test(text) ? Number(text) : bare(text);
}

/** A list with at least one item: an empty one could mean "all" or "none". */
export function list<Item>(item: Parse<Item>): Parse<Item[]> {
  return (text, at) => {
    const items = listItems(text);
    if (items.length === 0) throw new TextError('the list is empty');
    return items.map((each) => item(each, at));
  };
}

export function mechanism(text: string): Mechanism {
  const known = asMechanism(text);
  if (known === undefined) throw new TextError(unknownName('mechanism', text.toUpperCase(), MECHANISMS));
  return known;
}

export function portRange(text: string): readonly [number, number] {
  const [first = NaN, last = first, excess] = text.split('-').map((port) => parsePort(port.trim(), 1));
  if (!(first >= 1024 && first <= last) || excess !== undefined)
    throw new TextError(`expected ports from 1024 up, such as 50000-50100, but found ${quoted(text)}`);
  return [first, last];
}

export function inputSource(text: string): 'caller' | 'none' | 'last' | number {
  return /^[1-9]\d{0,3}$/.test(text) ? Number(text) : choice('caller', 'none', 'last')(text);
}

export function paragraph(longest: number): (given: string) => string {
  return (given) => {
    if (given === '' || given.length > longest) throw new TextError(`expected 1 to ${longest} characters`);
    return given;
  };
}

/** As `parseEndpoint`, but refuses an address on which no host could listen. */
export function listenAddress(text: string): ReturnType<typeof parseEndpoint> {
  const endpoint = parseEndpoint(text, 0);
  if (/^fe[89ab][\da-f]:[^%]*$/i.test(endpoint.host))
    throw new TextError(`${quoted(text)} is link-local, and so needs its interface, as in [fe80::1%eth0]`);
  if (/^(?:ff[\da-f]{2}:|2(?:2[4-9]|3\d)(?:\.\d+){3}$)/i.test(endpoint.host))
    throw new TextError(`${quoted(text)} is a multicast address, which takes no connections`);
  return endpoint;
}

/** An address and a port, or a port alone, which is then on loopback. */
export function localEndpoint(given: string): Endpoint {
  const { host, port } = listenAddress(/^:?\d+$/.test(given) ? `127.0.0.1:${given.replace(':', '')}` : given);
  if (port === undefined) throw new TextError(`expected a port or ADDRESS:PORT, but found ${quoted(given)}`);
  return { host, port };
}
