import { become } from './become.js';
import type { Ids } from './identity.js';
import { checked } from './libc.js';
import { PR_SET_NO_NEW_PRIVS, prctl } from './prctl.js';

const PR_SET_DUMPABLE = 4;

/**
 * Gives up root for `ids`, if there are any. From then on no set-id program gives this process any right, and no other
 * process of its user can reach its memory or its descriptors.
 */
export function confine(ids: Ids | undefined): void {
  if (ids) become(ids);
  checked('prctl', prctl(PR_SET_NO_NEW_PRIVS, 1));
  checked('prctl', prctl(PR_SET_DUMPABLE, 0));
}

/** The ids that the monitor has named in this process's first argument. */
export function givenIds(): Ids | undefined {
  return (JSON.parse(process.argv[2] ?? '') as Ids | null) ?? undefined;
}
