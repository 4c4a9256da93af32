import { readFileSync } from 'node:fs';

/** The O_ flags of one of this process's descriptors, without a foreign call. Undefined where the system does not tell. */
export function flagsOf(fd: number): number | undefined {
  try {
    const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'))?.[1];
    return flags === undefined ? undefined : parseInt(flags, 8);
  } catch {
    return undefined;
  }
}
