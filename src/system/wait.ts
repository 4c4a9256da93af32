import { checked, foreign } from './libc.js';

const P_PID = 1;
const WNOHANG = 1;
const WEXITED = 4;
const WNOWAIT = 0x01000000;
const CLD_EXITED = 1;
const SIGINFO_SIZE = 128;

export const waitid = foreign<(kind: number, id: number, info: Buffer, options: number) => number>(
  'int waitid(int, uint, void *, int)',
);

export type WaitStatus = { readonly code: number } | { readonly signal: number };

const info = Buffer.alloc(SIGINFO_SIZE);

/** How a child ended, or undefined while it runs. It stays a zombie, so its id cannot be reused, until `reap`. */
export function peekStatus(pid: number): WaitStatus | undefined {
  info.fill(0);
  checked('waitid', waitid(P_PID, pid, info, WEXITED | WNOHANG | WNOWAIT));
  if (info.readInt32LE(16) === 0) return undefined;
  const status = info.readInt32LE(24);
  return info.readInt32LE(8) === CLD_EXITED ? { code: status } : { signal: status };
}

export function reap(pid: number): void {
  checked('waitid', waitid(P_PID, pid, info, WEXITED | WNOHANG));
}
