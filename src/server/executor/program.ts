import { existsSync } from 'node:fs';
import { headOf, kindOfProgram } from '../../files/program-kind.js';
import { replaceProgram } from '../../system/exec.js';
import { failure } from '../../system/executor/syscall.js';
import { codeOf } from '../../text/failure.js';

const SHELL = '/bin/sh';
const FAULTS = {
  empty: 'the file is empty',
  script: 'its #! line names no program that can be run',
  binary: 'it is neither a script nor a program for this machine',
  plain: undefined,
};

/** Why the shell may not run the file either, should the kernel not know its format. */
function objectionToShell(path: string): unknown {
  try {
    return FAULTS[kindOfProgram(headOf(path))];
  } catch (error) {
    return error;
  }
}

/** Gives the error of an exec that fails. */
function attempt(argv: readonly string[], env: readonly string[]): unknown {
  try {
    return replaceProgram(argv, env);
  } catch (error) {
    return error;
  }
}

function execFailure(path: string, error: unknown): Error {
  const what = `cannot run ${path}`;
  if (codeOf(error) === 'EAGAIN') return failure(what, 'its user has reached the limit on processes');
  if (codeOf(error) === 'ENOENT' && existsSync(path))
    return failure(what, 'the interpreter that it names does not exist');
  return failure(what, error);
}

/** Becomes the program, or throws. `lastStep` runs just before the exec. */
export function runProgram(argv: readonly string[], env: readonly string[], lastStep: () => void): never {
  const [path = ''] = argv;
  const objection = objectionToShell(path);
  lastStep();
  const error = attempt(argv, env);
  if (codeOf(error) !== 'ENOEXEC') throw execFailure(path, error);
  throw objection === undefined
    ? execFailure(SHELL, attempt([SHELL, ...argv], env))
    : failure(`cannot run ${path}`, objection);
}
