import { openSync, writeSync } from 'node:fs';
import { Writable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { ArcError } from '../errors.js';
import { readline } from '../lazy.js';
import { awaitForeground, suspendOnKey } from './job-control.js';

const TERMINAL = '/dev/tty';
/** The signals that end a process, and that Node lets it catch. */
export const FATAL_SIGNALS = [
  'SIGHUP',
  'SIGINT',
  'SIGQUIT',
  'SIGABRT',
  'SIGUSR1',
  'SIGUSR2',
  'SIGALRM',
  'SIGTERM',
  'SIGXCPU',
  'SIGVTALRM',
  'SIGIO',
] as const;

let terminal: { readonly reading: number; readonly writing: number } | undefined;

/** Opened once and kept, since it is not ours to know whether a stream on a descriptor will close it. */
function openTerminal(): NonNullable<typeof terminal> {
  return (terminal ??= { reading: openSync(TERMINAL, 'r'), writing: openSync(TERMINAL, 'w') });
}

/** Whether a person can be asked. */
export function hasTerminal(): boolean {
  try {
    openTerminal();
    return true;
  } catch {
    return false;
  }
}

/** Whether any of stdin, stdout and stderr is a terminal. If none is, this process is part of a script. */
export function isAttended(): boolean {
  return [0, 1, 2].some((fd) => isatty(fd));
}

/** Ends this process as `signal` would have, so that a shell sees why. */
export function dieBy(signal: NodeJS.Signals): void {
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
}

/** Has `restore` run before a signal that nobody else listens for ends this process. Gives the function that ends that. */
export function beforeDeath(restore: () => void): () => void {
  const listener = (signal: NodeJS.Signals): void => {
    if (process.listenerCount(signal) > 1) return;
    restore();
    dieBy(signal);
  };
  for (const signal of FATAL_SIGNALS) process.on(signal, listener);
  return () => {
    for (const signal of FATAL_SIGNALS) process.off(signal, listener);
  };
}

/** At once, so that a listener acts on the Ctrl-C before anyone acts on the missing answer. */
function interruptSelf(): void {
  if (!process.emit('SIGINT', 'SIGINT')) dieBy('SIGINT');
}

/** Asks on the terminal, never on stdin, which belongs to the command. Ctrl-C is passed on as a SIGINT. */
export function askTerminal(
  question: string,
  {
    hidden = false,
    signal,
    interrupt = interruptSelf,
  }: { hidden?: boolean; signal?: AbortSignal; interrupt?: () => void } = {},
): Promise<string> {
  const { reading, writing: out } = openTerminal();
  const input = new ReadStream(reading);
  const output = new Writable({
    write(data: Buffer, _encoding, done): void {
      if (!hidden) writeSync(out, data);
      done();
    },
  });
  const unguard = beforeDeath(() => isatty(reading) && input.setRawMode(false));
  awaitForeground();
  // This turns the echo off, so it comes before the question.
  const lines = readline().createInterface({ input, output, terminal: true, historySize: 0, prompt: question, signal });
  const show = (lead: string): void => {
    if (hidden) writeSync(out, lead + question);
    else lines.prompt(true);
  };
  // Nobody can see what was typed before a Ctrl-Z, so it is dropped.
  lines.on('SIGTSTP', () => {
    if (!hidden) return;
    for (const name of ['e', 'u']) lines.write(null, { ctrl: true, name });
    writeSync(out, '\n');
  });
  suspendOnKey(lines, input, () => show('\r'));
  show('');

  return new Promise((resolve, reject) => {
    let answer: string | undefined;
    lines.once('line', (line) => {
      answer = line;
      lines.close();
    });
    lines.once('SIGINT', () => {
      lines.close();
      interrupt();
    });
    lines.once('close', () => {
      if (hidden || answer === undefined) writeSync(out, '\n');
      input.destroy();
      unguard();
      if (answer === undefined) reject(new ArcError('ABORTED', 'the question got no answer'));
      else resolve(answer);
    });
  });
}
