import { fchownSync } from 'node:fs';
import { closeAll, makePipe } from '../../../system/descriptors.js';
import type { Ids } from '../../../system/identity.js';
import { makeSocketPair } from '../../../system/sockets.js';
import type { Program } from '../../../system/spawn.js';
import type { Child } from './children.js';

export interface Piped {
  readonly child: Child;
  /** The monitor's ends of its stdin, stdout and stderr, in that order. A terminal has no third. */
  readonly ends: readonly number[];
}

/** Starts a process with these as its 0, 1 and 2. */
export type Start = (far: Program['descriptors']) => Child;

/** A pipe can be reopened as /dev/stdin or /dev/stdout only by its owner. */
export function handOver(fds: readonly number[], ids: Ids | undefined): void {
  if (ids) for (const fd of fds) fchownSync(fd, ids.uid, ids.gid);
}

/** Has `start` run a process on the far end of each pair. Whatever fails, no descriptor is left behind. */
function withPairs(makers: readonly (() => [near: number, far: number])[], start: (far: number[]) => Child): Piped {
  const pairs: [number, number][] = [];
  try {
    for (const make of makers) pairs.push(make());
    return { child: start(pairs.map(([, far]) => far)), ends: pairs.map(([near]) => near) };
  } catch (error) {
    closeAll(pairs.map(([near]) => near));
    throw error;
  } finally {
    closeAll(pairs.map(([, far]) => far));
  }
}

/** Starts a process on three pipes, which then belong to `ids`. */
export function withPipes(ids: Ids | undefined, start: (far: number[]) => Child): Piped {
  const input = (): [number, number] => {
    const [read, write] = makePipe();
    return [write, read];
  };
  return withPairs([input, makePipe, makePipe], (far) => {
    handOver(far, ids);
    return start(far);
  });
}

export function withSockets(types: readonly ('stream' | 'packets')[], start: (far: number[]) => Child): Piped {
  return withPairs(
    types.map((type) => () => makeSocketPair(type)),
    start,
  );
}
