import { type IOType, spawnSync } from 'node:child_process';
import { closeSync, existsSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ArcError } from '../../errors.js';
import { closeAll } from '../../system/descriptors.js';
import { koffiBinary } from '../../system/koffi-binary.js';
import { makeMemoryFile } from '../../system/memory-file.js';
import { causeOf } from '../../text/failure.js';
import { executorDescriptors, FIRST_HELD_FD, REPORT_FD } from '../ipc/executor-descriptors.js';
import { failureIn, formatOrder, type Order } from '../ipc/order.js';
import type { Executor } from '../ipc/startup.js';
import { BUILD } from './programs.js';

const PATIENCE_MS = 30_000;
// This code runs from a bundle in dist/.
const NATIVE = join(__dirname, `executor-${process.arch}`);

function heldPath(index: number): string {
  return `/proc/self/fd/${FIRST_HELD_FD + index}`;
}

function openNative(): Executor {
  return { kind: 'native', buildId: BUILD.id, held: [openSync(NATIVE, 'r')], argv: [heldPath(0)], env: [] };
}

function openInNode(): Executor {
  const held = [join(__dirname, 'executor.js'), koffiBinary()].map((path) => openSync(path, 'r'));
  // No other thread may need memory once a rule's limit is in force.
  const argv = ['/proc/self/exe', '--preserve-symlinks-main', '--single-threaded', heldPath(0), heldPath(1)];
  return { kind: 'node', buildId: BUILD.id, held, argv, env: [['UV_USE_IO_URING', '0']] };
}

/** Has an executor do all that an order says, short of running a program. Gives why it could not. */
export function rehearse(executor: Executor, order: Omit<Order, 'argv' | 'env'>): string | undefined {
  const orderFd = makeMemoryFile('arcxd-order');
  try {
    writeFileSync(orderFd, formatOrder({ ...order, argv: [], env: [] }, 3, executor.buildId));
    const [program = '', ...args] = executor.argv;
    const { error, output } = spawnSync(program, args, {
      env: Object.fromEntries(executor.env),
      stdio: executorDescriptors<IOType | number>(['ignore', 'ignore', 'ignore'], orderFd, 'pipe', executor.held),
      timeout: PATIENCE_MS,
      killSignal: 'SIGKILL',
    });
    return error ? causeOf(error) : failureIn(String(output[REPORT_FD]))?.message;
  } finally {
    closeSync(orderFd);
  }
}

/** The executor in C if it works here, and else the one in Node, with a warning. Its `held` are the caller's to close. */
export function openExecutor(): { executor: Executor; warning?: string } {
  const native = existsSync(NATIVE) ? openNative() : undefined;
  const fault = native ? rehearse(native, {}) : 'it has not been built';
  if (native && fault === undefined) return { executor: native };
  closeAll(native?.held ?? []);
  const executor = openInNode();
  const failure = rehearse(executor, {});
  if (failure === undefined) return { executor, warning: `commands start slowly, without ${NATIVE}: ${fault ?? ''}` };
  closeAll(executor.held);
  throw new ArcError('IO', `no command could be started on this host: ${failure}`);
}
