import { MILLISECONDS } from './duration.js';
import { quoted } from './printable.js';
import { TextError } from './text-error.js';

/** The longest time that a Node timer can count. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Milliseconds, from `30`, `30s`, `1.5m`, `2h` or `7d`. */
export function parseDuration(text: string, longest: number = LONGEST_TIMER_MS): number {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?([a-z]*)$/i.exec(text) ?? [];
  const milliseconds = Math.round(Number(number) * (MILLISECONDS.get(unit?.toLowerCase() ?? '?') ?? NaN));
  if (!(milliseconds > 0)) throw new TextError(`${quoted(text)} is not a time above zero, such as 30s, 5m or 2h`);
  if (milliseconds > longest) {
    throw new TextError(`${quoted(text)} is too long; the most is ${Math.floor(longest / 86_400_000)}d`);
  }
  return milliseconds;
}

/** Bytes, from `4096`, `64K`, `10MB` or `1.5GiB`. Every unit is a power of 1024. */
export function parseSize(text: string): number {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(text) ?? [];
  const bytes = Math.floor(Number(number) * 1024 ** ' kmgt'.indexOf(unit?.toLowerCase() ?? ' '));
  if (!Number.isSafeInteger(bytes)) throw new TextError(`${quoted(text)} is not a size, such as 4096, 64K or 10M`);
  return bytes;
}

/** A span of time for a person, in its two largest units, such as 3m20s. */
export function formatAge(milliseconds: number): string {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  const parts = [
    `${Math.floor(seconds / 86_400)}d`,
    `${Math.floor(seconds / 3600) % 24}h`,
    `${Math.floor(seconds / 60) % 60}m`,
    `${seconds % 60}s`,
  ];
  return parts
    .slice(parts.findIndex((part) => !part.startsWith('0')))
    .slice(0, 2)
    .join('');
}

/** Bytes, in the largest unit that `parseSize` gives them back from. */
export function formatSize(bytes: number): string {
  const power = [4, 3, 2, 1].find((each) => bytes > 0 && bytes % 1024 ** each === 0) ?? 0;
  return `${bytes / 1024 ** power}${' KMGT'.charAt(power).trim()}`;
}
