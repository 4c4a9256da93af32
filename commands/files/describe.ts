import { isUtf8 } from 'node:buffer';
import type { Stats } from 'node:fs';

/** A name's bytes as text. Each byte that is no UTF-8 becomes a lone surrogate, as in PEP 383, so no two names are alike. */
export function nameOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = '';
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((each) => isUtf8(bytes.subarray(at, at + each)));
    name += length ? bytes.toString('utf8', at, at + length) : String.fromCharCode(0xdc00 + bytes.readUInt8(at));
    at += length ?? 1;
  }
  return name;
}

/** A file's name on one line: as it is, or as a JSON string if it could be misread or steer a terminal. */
export function shown(name: string): string {
  if (/^(?!["\s])[^\p{C}\p{Zl}\p{Zp}]+(?<!\s)$/u.test(name)) return name;
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(name).replace(/[^ -~]/g, escape);
}

export function kindOf(stats: Stats): 'file' | 'folder' | 'link' | 'special' {
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'folder';
  return stats.isSymbolicLink() ? 'link' : 'special';
}

export function modeOf(stats: Stats): string {
  return (stats.mode & 0o7777).toString(8).padStart(4, '0');
}

export function modifiedOf(stats: Stats): string {
  return stats.mtime.toJSON().replace(/\.\d+Z$/, 'Z');
}
