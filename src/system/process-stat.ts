import { readFileSync } from 'node:fs';

/** From /proc/PID/stat. `foreground` is the group that has the process's terminal, or -1 if it has none. */
export function processStat(pid: string): { state: string; group: number; foreground: number; flags: number } {
  const text = readFileSync(`/proc/${pid}/stat`, 'latin1');
  // The name before these fields may hold spaces and brackets.
  const [state = '', , group, , , foreground, flags] = text.slice(text.lastIndexOf(')') + 2).split(' ');
  return { state, group: Number(group), foreground: Number(foreground), flags: Number(flags) };
}
