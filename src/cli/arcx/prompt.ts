import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { isatty } from 'node:tty';
import { helpText } from '../../../commands/help-text.js';
import { aborted } from '../../client/attempt.js';
import { configFolder } from '../../client/host-files.js';
import { usage } from '../../client/options.js';
import type { Session } from '../../client/session.js';
import { ArcError } from '../../errors.js';
import type { CommandInfo } from '../../protocol/listing.js';
import { printableLines } from '../../text/printable-lines.js';
import { printOn, say } from '../program.js';
import { dieBy } from '../terminal.js';
import { commandOf } from './commands.js';
import type { Connector } from './connector.js';
import type { Flags } from './flags.js';
import { History, rememberable } from './history.js';
import { openStdin } from './input-source.js';
import { LineEditor } from './line-editor.js';
import { ownProcess } from './local-process.js';
import { sayOn } from './progress.js';
import { relay, requestOf } from './relay.js';
import { failureStatus } from './status.js';
import { withSuggestion } from './suggest.js';
import { showBanner } from './trace.js';
import { parseLine } from './typed-line.js';

const PROBE_MS = 5000;

/** The interactive prompt: many commands, typed one by one, over one connection. */
class Prompt {
  status = 0;
  private commands: readonly CommandInfo[] = [];
  private readonly history: History;
  private readonly editor: LineEditor | undefined;
  private line = new AbortController();

  constructor(
    private readonly connector: Connector,
    private session: Session,
    private readonly flags: Flags,
  ) {
    const interactive = isatty(0);
    this.history = new History(
      interactive && flags.history ? (flags.historyFile ?? join(configFolder(), 'history')) : undefined,
    );
    this.editor = interactive ? new LineEditor(this.history.load(), () => this.commands) : undefined;
    // Ctrl-C ends what the line has started, and not the prompt.
    if (interactive) process.on('SIGINT', () => this.line.abort());
  }

  async run(): Promise<void> {
    await this.refresh();
    showBanner(this.session);
    if (this.editor) say('arcx', `connected to ${this.session.server}; ? lists the commands, and \\q quits`);
    for await (const typed of this.lines()) {
      const line = typed.trim();
      if (line === '\\q' || (['quit', 'exit'].includes(line) && !this.offers(line))) return;
      if (line === '' || line.startsWith('#')) continue;
      this.line = new AbortController();
      this.status = await this.take(line).catch(failureStatus);
    }
  }

  private async *lines(): AsyncGenerator<string> {
    if (!this.editor) yield* createInterface({ input: openStdin(), crlfDelay: Infinity });
    else for (let line = await this.editor.read(); line !== undefined; line = await this.editor.read()) yield line;
  }

  private offers(name: string): boolean {
    return this.commands.some((command) => command.name === name);
  }

  /** Gets the list of commands anew. That also shows a dead connection, before a command is sent into it. */
  private async refresh(): Promise<void> {
    const { signal } = this.line;
    const list = (): Promise<readonly CommandInfo[]> => {
      const { session, editor } = this;
      session.onNotice = ({ kind, message }): void => {
        const tell = (): void => sayOn(ownProcess(), `${session.server} says: ${message}`);
        if (editor) editor.interrupt(tell);
        else tell();
        if (kind === 'commands')
          session.listCommands().then(
            (commands) => (this.commands = commands),
            () => undefined,
          );
      };
      session.expectLife(PROBE_MS);
      return session.listCommands();
    };
    this.commands = await list().catch(async () => {
      say('arcx', `the connection to ${this.session.server} is lost; connecting again`);
      this.session = (await this.connector.connect(signal)).session;
      return list();
    });
    if (signal.aborted) throw aborted(signal);
  }

  private async take(line: string): Promise<number> {
    const { argv, ...own } = parseLine(line);
    await this.refresh();
    if (argv[0] === '?' || (argv[0] === 'help' && !this.offers('help'))) {
      const words = argv.slice(1);
      const text =
        helpText(this.commands, words) ?? helpText(this.commands, [commandOf(words, this.commands)?.name ?? ' ']);
      if (text === undefined)
        throw usage(argv.length > 1 ? 'you may run no command of that name' : 'you may run no command here');
      printOn(1, printableLines(text));
      return 0;
    }

    let memory = rememberable(line, argv, this.commands);
    const tty = this.flags.tty && commandOf(argv, this.commands)?.tty;
    const flags = { ...this.flags, ...own, tty, stdin: this.flags.stdin && !!this.editor };
    try {
      const { exitCode, interrupt } = await relay(
        this.session,
        requestOf(argv, flags, ownProcess()),
        ownProcess(),
        flags,
      );
      if (interrupt && (!this.editor || interrupt === 'SIGTERM' || interrupt === 'SIGHUP')) dieBy(interrupt);
      if (this.editor && interrupt) printOn(2, '\n');
      else if (this.editor && exitCode !== 0) say('arcx', `exit status ${exitCode}`);
      return exitCode;
    } catch (error) {
      // A longer name that this caller may not run, and so cannot see, may take a secret.
      if (error instanceof ArcError && error.code === 'REFUSED') memory = undefined;
      throw await withSuggestion(error, argv, this.session);
    } finally {
      if (memory !== undefined) this.history.add(memory);
    }
  }
}

/** Returns the exit status: 0 at a terminal, and that of the last line where they come from a file or a pipe. */
export async function runPrompt(connector: Connector, session: Session, flags: Flags): Promise<number> {
  const prompt = new Prompt(connector, session, flags);
  await prompt.run();
  return isatty(0) ? 0 : prompt.status;
}
