import { constants } from 'node:os';

const ENDING = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGKILL'] as const;
/** Only a server with the feature `user-signals` takes these. */
export const USER_SIGNALS = ['SIGUSR1', 'SIGUSR2'] as const;
/** The signals that a caller may send to a command. */
export const SIGNALS = [...ENDING, 'SIGSTOP', 'SIGCONT', ...USER_SIGNALS] as const;

export type Signal = (typeof SIGNALS)[number];

/** Whether a signal asks a command to end. */
export function isEnding(signal: Signal): boolean {
  return ENDING.some((each) => each === signal);
}

/** The exit status of a command that `signal` has ended. */
export function statusAfter(signal: Signal): number {
  return 128 + constants.signals[signal];
}
