// The process that a launcher starts to ask a command's question on the terminal. It gets the question, and gives the
// answer, as JSON on descriptor 3. When that closes, the question is no longer open.
import { once } from 'node:events';
import { Socket } from 'node:net';
import { USER_SIGNALS } from '../../../protocol/signals.js';
import { parseFields } from '../../../text/fields.js';
import { leaveStdioAlone } from '../../shared-stdio.js';
import { askTerminal } from '../../terminal.js';
import { ENDING } from '../signals.js';

const launcher = process.ppid;

async function ask(link: Socket): Promise<string | undefined> {
  const over = new AbortController();
  link
    .on('error', () => undefined)
    .once('end', () => over.abort())
    .once('close', () => over.abort());
  // The launcher has written it in one piece, and the stream decodes it.
  const [text] = (await once(link.setEncoding('utf8'), 'data', { signal: over.signal })) as [string];
  const { question, hidden } = parseFields(text) ?? {};
  const interrupt = (): void => void process.kill(launcher, 'SIGINT');
  return askTerminal(String(question), { hidden: hidden === true, signal: over.signal, interrupt });
}

// The launcher passes these on.
for (const signal of [...ENDING, ...USER_SIGNALS]) process.on(signal, () => undefined);
leaveStdioAlone();
const link = new Socket({ fd: 3, allowHalfOpen: true });
void ask(link)
  .catch(() => undefined)
  // Later, so that a Ctrl-C reaches the launcher before the missing answer.
  .then((answer) => link.end(JSON.stringify({ answer }), () => process.exit(0)));
