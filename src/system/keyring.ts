import { failure, syscall } from './executor/syscall.js';
import { isRoot } from './identity.js';
import { systemError } from './libc.js';

const KEYCTL_GET_KEYRING_ID = 0;
const KEYCTL_JOIN_SESSION_KEYRING = 1;
const KEYCTL_READ = 11;
const KEY_SPEC_SESSION_KEYRING = -3;

/** Gives this thread an empty session keyring. native/executor/inherited.c says why some failures do not count. */
export function joinNewKeyring(): void {
  if (syscall('keyctl', KEYCTL_JOIN_SESSION_KEYRING, 0) !== -1) return;
  const error = systemError('keyctl');
  if (isRoot() && syscall('keyctl', KEYCTL_GET_KEYRING_ID, KEY_SPEC_SESSION_KEYRING, 0) !== -1)
    throw failure('cannot make a session keyring', error);
}

export function hasSessionKeys(): boolean {
  return syscall('keyctl', KEYCTL_READ, KEY_SPEC_SESSION_KEYRING, 0, 0) > 0;
}
