// The executor for a host on which native/executor has not been built. It takes the same order, and does the same.
// Linux keeps most of these settings for each thread, and an exec keeps those of the thread that calls it.
import { closeSync, readFileSync, writeSync } from 'node:fs';
import { setCloseOnExec } from '../../system/exec.js';
import { changeUser, reduceCapabilities } from '../../system/executor/identity.js';
import { resetInherited, resetSignals, setNice } from '../../system/executor/inherited.js';
import { restrictWrites } from '../../system/executor/sandbox.js';
import { failure } from '../../system/executor/syscall.js';
import { refuseDebugger } from '../../system/identity.js';
import { hardLimit, setLimit, setLimits } from '../../system/limits.js';
import { causeOf } from '../../text/failure.js';
import { isFields } from '../../text/fields.js';
import { FIRST_HELD_FD, ORDER_FD, REPORT_FD } from '../ipc/executor-descriptors.js';
import { parseOrder } from './parse-order.js';
import { runProgram } from './program.js';

const CANNOT_RUN = 126;

function main(): void {
  setCloseOnExec(REPORT_FD, true);
  const { keep, umask, cwd, superuser, ids, nice, limits, writable, env, argv } = parseOrder(
    readFileSync(`/proc/self/fd/${ORDER_FD}`, 'utf8'),
  );
  for (let fd = 0; fd <= FIRST_HELD_FD + 1; fd++)
    if (fd < keep) setCloseOnExec(fd, false);
    else if (fd !== REPORT_FD) closeSync(fd);

  // These may need root's rights.
  resetInherited();
  if (nice !== undefined) setNice(nice);
  if (writable.length > 0) restrictWrites(writable, superuser);
  // Node could not go on under a low limit on memory, so that comes last.
  const late = limits.filter(([name, most]) => name === 'memory' && most <= hardLimit(name));
  setLimits(limits.filter((limit) => !late.includes(limit)));
  if (writable.length > 0) reduceCapabilities();
  if (ids) changeUser(ids);

  // These must be done with no more rights than the command has.
  process.umask(umask);
  try {
    process.chdir(cwd);
  } catch (error) {
    throw failure(`cannot run in ${cwd}`, error);
  }
  const ready = (): void => {
    resetSignals();
    writeSync(REPORT_FD, '\0');
  };
  if (argv.length === 0) ready();
  else
    runProgram(argv, env, () => {
      ready();
      late.forEach(setLimit);
    });
}

refuseDebugger();
try {
  main();
} catch (error) {
  const errno = error instanceof Error && isFields(error.cause) ? -Number(error.cause.errno ?? 0) : 0;
  writeSync(REPORT_FD, `${errno} ${causeOf(error)}`);
  process.exit(CANNOT_RUN);
}
