// The process that a launcher starts to ask a command's question on the terminal. It gets the question, and gives the
// answer, as JSON on descriptor 3. When that closes, the question is no longer open.
import { once } from 'node:events';
import { Socket } from 'node:net';
import { parseFields } from '../../../text/fields.js';
import { askTerminal, keepSettingsOf } from '../../terminal.js';
import { PASSED_ON } from '../signals.js';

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

// The launcher passes these on. Only the keys that the terminal did not turn into signals are for this process to send.
for (const signal of PASSED_ON) process.on(signal, () => undefined);
process.on('SIGTSTP', () => {
  process.kill(launcher, 'SIGTSTP');
  process.kill(process.pid, 'SIGSTOP');
});
keepSettingsOf([0, 1, 2]);
const link = new Socket({ fd: 3, allowHalfOpen: true });
void ask(link)
  .catch(() => undefined)
  // Later, so that a Ctrl-C reaches the launcher before the missing answer.
  .then((answer) => link.end(JSON.stringify({ answer }), () => process.exit(0)));
