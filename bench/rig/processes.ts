import { readdirSync, readFileSync } from 'node:fs';
import { codeOf } from '../../src/text/failure.js';

/** 0 for a process that has gone. One that cannot be read is an error, since it would count as nothing. */
function procField(pid: number, file: string, name: string): number {
  try {
    const text = readFileSync(`/proc/${pid}/${file}`, 'latin1');
    return Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(text)?.[1] ?? 0);
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH') return 0;
    throw error;
  }
}

/** A process, its children, their children, and so on. */
export function withDescendants(root: number): number[] {
  const pids = readdirSync('/proc').map(Number).filter(Number.isInteger);
  const parents = new Map(pids.map((pid) => [pid, procField(pid, 'status', 'PPid')]));
  const family = new Set([root]);
  for (const member of family) for (const [pid, parent] of parents) if (parent === member) family.add(pid);
  return [...family];
}

/** Their PSS in bytes, but with Node's own pages counted whole: other processes of the run would take a share. */
export function memoryOf(pids: readonly number[]): number {
  const files = Math.max(...pids.map((pid) => procField(pid, 'status', 'RssFile')));
  return pids.reduce((sum, pid) => sum + procField(pid, 'smaps_rollup', 'Pss_Anon'), files) * 1024;
}

/** The milliseconds of processor time that they and their ended children have used. */
export function cpuTimeOf(pids: readonly number[]): number {
  // The fields from utime to cstime, in ticks of 10 ms. The name before them may hold spaces.
  const ticks = (pid: number): string[] =>
    readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' ')
      .slice(11, 15);
  return pids.flatMap(ticks).reduce((sum, each) => sum + 10 * Number(each), 0);
}
