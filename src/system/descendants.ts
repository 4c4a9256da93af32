import { codeOf } from '../text/failure.js';
import { checked, systemError } from './libc.js';
import { prctl } from './prctl.js';
import { waitid } from './wait.js';

const PR_SET_CHILD_SUBREAPER = 36;
const P_ALL = 0;
/** WEXITED, WNOHANG, WNOWAIT and __WALL. */
const LOOK_AT_ALL = 0x41000005;

/** From now on, a descendant whose parent ends becomes a child of this process. */
export function adoptOrphans(): void {
  checked('prctl', prctl(PR_SET_CHILD_SUBREAPER, 1));
}

/** Whether this process has a child, living or dead. */
export function hasChildren(): boolean {
  return waitid(P_ALL, 0, Buffer.alloc(128), LOOK_AT_ALL) === 0 || codeOf(systemError('waitid')) !== 'ECHILD';
}
