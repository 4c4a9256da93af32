import { constants } from 'node:os';
import { suspend } from '../job-control.js';
import { FATAL_SIGNALS } from '../terminal.js';

/** The signals that ask a command to end. */
export const ENDING = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
/** All that a call passes on to its command. The launcher has the same list. */
export const PASSED_ON = [...ENDING, 'SIGUSR1', 'SIGUSR2', 'SIGTSTP', 'SIGCONT'] as const;

export type PassedOn = (typeof PASSED_ON)[number];

/** Node forgets which signals were ignored at its start, so whatever starts it passes their mask, in hexadecimal. */
export const IGNORED_VARIABLE = 'ARCX_IGNORED_SIGNALS';

function isIgnored(signal: NodeJS.Signals): boolean {
  const { [IGNORED_VARIABLE]: mask, _: program = '' } = process.env;
  // Without a mask, only the shell's word tells of nohup.
  if (mask === undefined) return signal === 'SIGHUP' && program.endsWith('/nohup');
  return (parseInt(mask.slice(-8), 16) & (1 << (constants.signals[signal] - 1))) !== 0;
}

/**
 * Gives signals the effect that they have on any other program. Node's own handlers would open a debugger on USR1, and
 * on INT and TERM would undo what others have set on the terminal. To add and remove a listener takes them away.
 */
export function restoreSignals(): void {
  const nothing = (): void => undefined;
  for (const signal of [...FATAL_SIGNALS, 'SIGTSTP'] as const) {
    if (isIgnored(signal)) process.on(signal, nothing);
    else if (['SIGUSR1', 'SIGINT', 'SIGTERM'].includes(signal)) process.on(signal, nothing).off(signal, nothing);
  }
  // A USR1 may have come before this line. Node has only this undocumented way that loads no module.
  (Reflect.get(process, '_debugEnd') as (() => void) | undefined)?.();
}

/** Listens for those of `signals` that are not to be ignored. Gives the function that ends it. */
export function onSignals<Name extends NodeJS.Signals>(
  signals: readonly Name[],
  listener: (signal: Name) => void,
): () => void {
  const wanted = signals.filter((signal) => signal === 'SIGCONT' || !isIgnored(signal));
  for (const signal of wanted) process.on(signal, listener);
  return () => {
    for (const signal of wanted) process.off(signal, listener);
  };
}

/** Gives a TSTP that was caught its usual effect. */
export function stopSelf(): void {
  const listeners = process.listeners('SIGTSTP');
  process.removeAllListeners('SIGTSTP');
  suspend(process.pid);
  for (const listener of listeners) process.on('SIGTSTP', listener);
}
