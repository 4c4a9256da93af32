import koffi, { type KoffiFunc } from 'koffi';
import { ArcError } from '../errors.js';
import { errorOf } from '../text/failure.js';

// The constants and structure layouts in this folder hold for glibc on these two machines, and for no other.
if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) {
  throw new ArcError('USAGE', `the server needs Linux on x64 or arm64, not ${process.platform} on ${process.arch}`);
}

// Name-service and PAM modules expect a thread's usual stack. A runner's second bundle finds that set already.
const SETTINGS = { async_stack_size: 4 * 1024 * 1024, max_async_calls: 4096 };
if (koffi.config().max_async_calls !== SETTINGS.max_async_calls) koffi.config({ ...koffi.config(), ...SETTINGS });

const libc = koffi.load(null);

/** A function of the C library. `F` restates `prototype` in TypeScript. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the bound that koffi's own type demands
export function foreign<F extends (...args: any[]) => unknown>(prototype: string): KoffiFunc<F> {
  try {
    // koffi builds the function from `prototype` at run time, so only the caller can state its type.
    return libc.func(prototype) as KoffiFunc<F>;
  } catch (cause) {
    throw new ArcError('USAGE', `the server needs glibc 2.34 or later; this C library lacks ${prototype}`, { cause });
  }
}

export function systemError(call: string, errno: number = koffi.errno()): Error {
  return errorOf(call, errno);
}

/** Passes on the result of a call that returns -1 and sets errno when it fails. */
export function checked(call: string, result: number): number {
  if (result === -1) throw systemError(call);
  return result;
}
