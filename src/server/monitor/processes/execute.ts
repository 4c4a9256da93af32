import { closeSync, writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { makePipe } from '../../../system/descriptors.js';
import { makeMemoryFile } from '../../../system/memory-file.js';
import type { Program } from '../../../system/spawn.js';
import { executorDescriptors } from '../../ipc/executor-descriptors.js';
import { failureIn, formatOrder, type Order } from '../../ipc/order.js';
import type { Executor } from '../../ipc/startup.js';
import { type Child, startChild } from './children.js';

/** Takes over `fd`. The pipe closes at the exec, or when the executor ends. */
function awaitReport(fd: number): Promise<Error | undefined> {
  let report = '';
  const pipe = new Socket({ fd, readable: true, writable: false }).setEncoding('utf8');
  pipe.on('data', (text: string) => (report += text));
  return new Promise((resolve) => pipe.on('error', resolve).on('end', () => resolve(failureIn(report))));
}

/**
 * Starts a command through the executor, with three or five descriptors. The order travels in a file, so that no
 * variable reaches a process that is still root.
 */
export function execute(executor: Executor, order: Order, own: Program['descriptors']): Child {
  const orderFd = makeMemoryFile('arcxd-order');
  let far: number | undefined;
  try {
    writeFileSync(orderFd, formatOrder(order, own.length, executor.buildId));
    const [near, reportFd] = makePipe();
    far = reportFd;
    const failure = awaitReport(near);
    const descriptors = executorDescriptors(own, orderFd, reportFd, executor.held);
    return { ...startChild({ ...executor, descriptors }), failure };
  } finally {
    closeSync(orderFd);
    if (far !== undefined) closeSync(far);
  }
}
