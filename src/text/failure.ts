import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';

/** An error shaped like Node's own system errors. libuv has no name for some numbers, such as ENOEXEC. */
export function errorOf(call: string, errno: number): Error {
  const code = Object.entries(constants.errno).find(([, number]) => number === errno)?.[0] ?? `error ${errno}`;
  return Object.assign(new Error(`${call}: ${code}`), { code, errno: -errno });
}

/** The `code` of a Node error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** The cause in words, to follow a colon: a system error without Node's call and path, anything else as it is. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const known = 'errno' in error && typeof error.errno === 'number' && getSystemErrorMap().get(error.errno);
  // zlib numbers its errors too, and means other things by them.
  return known && ('syscall' in error || known[0] === codeOf(error)) ? known[1] : error.message;
}
