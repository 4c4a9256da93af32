import { createInterface, type Interface } from 'node:readline';
import { isatty, ReadStream } from 'node:tty';
import type { CommandInfo } from '../../protocol/listing.js';
import { printable } from '../../text/printable.js';
import { awaitForeground, suspendOnKey } from '../job-control.js';
import { beforeDeath } from '../terminal.js';
import { nextWords } from './commands.js';

const PROMPT = 'ARC> ';
const HISTORY_SIZE = 1000;

/** The words that can follow what is typed so far, and the part of a word that they complete. */
export function completions(line: string, commands: readonly CommandInfo[]): [string[], string] {
  const typed = line
    .trimStart()
    .replace(/^--reason(?:=|\s+)(?:'[^']*'|"[^"]*"|[^\s'"])+\s+/, '')
    .split(/\s+/);
  const partial = typed.pop() ?? '';
  const path = typed[0] === 'help' || typed[0] === '?' ? typed.slice(1) : typed;
  const next = nextWords(path, commands)
    .map(printable)
    .filter((word) => word.startsWith(partial))
    .map((word) => `${word} `);
  return [[...new Set(next)], partial];
}

/** Reads lines from the terminal on stdin. Between two lines it lets go of it, so that a command can have it. */
export class LineEditor {
  /** The rest of a paste: whole lines, and then a begun one. */
  private readonly ahead: string[] = [];
  private begun = '';
  private open: Interface | undefined;
  private readonly output = isatty(1) ? process.stdout : process.stderr;

  /** `history` is newest first. */
  constructor(
    private history: string[],
    private readonly commands: () => readonly CommandInfo[],
  ) {}

  /** Undefined after Ctrl-D. */
  async read(): Promise<string | undefined> {
    if (this.ahead.length === 0) await this.edit();
    return this.ahead.shift();
  }

  /** Runs `print` without garbling the line that is being typed. */
  interrupt(print: () => void): void {
    if (this.open) this.output.write('\r\x1b[K');
    print();
    this.open?.prompt(true);
  }

  private edit(): Promise<void> {
    awaitForeground();
    const input = new ReadStream(0);
    const unguard = beforeDeath(() => isatty(0) && input.setRawMode(false));
    const editor = (this.open = createInterface({
      input,
      output: this.output,
      terminal: true,
      prompt: PROMPT,
      history: this.history,
      historySize: HISTORY_SIZE,
      completer: (line: string) => completions(line, this.commands()),
    }));
    // Node clears this flag for pasted keys, and Node 20 then puts them at the line's end but shows them at the cursor.
    Object.defineProperty(editor, 'isCompletionEnabled', { get: () => true, set: () => undefined });
    editor.on('history', (history) => (this.history = history));
    editor.on('line', (line) => {
      // The rest of a paste is in the same chunk, and has been read by then.
      if (this.ahead.push(line) === 1) process.nextTick(() => editor.close());
    });
    editor.on('SIGINT', () => {
      editor.write(null, { ctrl: true, name: 'e' });
      this.output.write('^C\n');
      editor.write(null, { ctrl: true, name: 'u' });
    });
    suspendOnKey(editor, input, () => editor.prompt(true));
    editor.on('error', () => editor.close());
    editor.prompt();
    if (this.begun !== '') editor.write(this.begun);

    return new Promise((resolve) => {
      editor.once('close', () => {
        this.open = undefined;
        this.begun = editor.line;
        if (this.ahead.length === 0) this.output.write('\n');
        input.destroy();
        unguard();
        resolve();
      });
    });
  }
}
