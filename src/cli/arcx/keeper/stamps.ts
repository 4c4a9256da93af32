import { lstatSync, statSync } from 'node:fs';
import { codeOf } from '../../../text/failure.js';

/** Files, each with a text that changes whenever its content, its mode or its existence does. */
export type Stamps = readonly (readonly [path: string, stamp: string])[];

export function stampOf(path: string): { stamp: string; isFile?: boolean; changedAt?: number } {
  try {
    const own = lstatSync(path, { throwIfNoEntry: false });
    if (own === undefined) return { stamp: 'absent' };
    const stats = own.isSymbolicLink() ? statSync(path) : own;
    const { dev, ino, size, ctimeMs } = stats;
    return {
      stamp: `${dev}:${ino}:${size}:${ctimeMs}`,
      isFile: stats.isFile(),
      changedAt: Math.max(ctimeMs, own.ctimeMs),
    };
  } catch (error) {
    return { stamp: String(codeOf(error)) };
  }
}

export function stampsOf(paths: readonly string[]): Stamps {
  return paths.map((path) => [path, stampOf(path).stamp]);
}

/** `folder` is where the relative paths start. */
export function areUnchanged(stamps: Stamps, folder = ''): boolean {
  return stamps.every(([path, stamp]) => stampOf(path.startsWith('/') ? path : `${folder}/${path}`).stamp === stamp);
}
