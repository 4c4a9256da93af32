import { setImmediate as nextTurn } from 'node:timers/promises';
import { writeAllNow } from '../../system/write-now.js';
import { printOn } from '../program.js';
import { askTerminal } from '../terminal.js';
import { ownDescriptor, type Stdio } from './descriptor.js';
import { type InputEvents, type InputSource, inputSource } from './input-source.js';
import { writeAll } from './own-output.js';
import { onSignals, PASSED_ON, type PassedOn, stopSelf } from './signals.js';

/** The process that the caller has started: this one, or a launcher for which this one works. */
export interface LocalProcess {
  readonly stdio: Stdio;
  openInput(events: InputEvents): InputSource;
  /** `chunk` must stay as it is until this settles. It rejects with the system's error. */
  write(fd: 1 | 2, chunk: Buffer): Promise<void>;
  /** Writes arcx's own text to stderr. A failure is no reason to fail the call. */
  print(text: string): void;
  /** The width of stderr, which must be a terminal. */
  columns(): number;
  /** Gives the function that ends it. */
  onSignals(listener: (signal: PassedOn) => void): () => void;
  /** Stops it after a SIGTSTP, where a shell could continue it. A SIGCONT follows in any case. */
  stop(): void;
  ask(question: string, options: { hidden: boolean; signal: AbortSignal }): Promise<string>;
}

/** Where a write never waits for a reader, it needs no thread. All that this turn of the event loop still brings is the next. */
async function store(fd: number, chunk: Buffer): Promise<void> {
  writeAllNow(fd, chunk);
  await nextTurn();
}

let own: LocalProcess | undefined;

export function ownProcess(): LocalProcess {
  if (own) return own;
  const stdio = [ownDescriptor(0), ownDescriptor(1), ownDescriptor(2)] as const;
  return (own = {
    stdio,
    openInput: (events) => inputSource(stdio[0], events),
    write: (fd, chunk) => (['file', 'null'].includes(stdio[fd].kind) ? store : writeAll)(fd, chunk),
    print: (text) => printOn(2, text),
    columns: () => process.stderr.columns,
    onSignals: (listener) => onSignals(PASSED_ON, listener),
    stop: stopSelf,
    ask: askTerminal,
  });
}
