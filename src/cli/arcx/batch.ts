import type { RemoteJob } from '../../client/job.js';
import { usage } from '../../client/options.js';
import type { Session } from '../../client/session.js';
import { Backlog } from '../../protocol/backlog.js';
import { utf8 } from '../../text/decode.js';
import { say } from '../program.js';
import type { Flags } from './flags.js';
import { openStdin } from './input-source.js';
import { copyOutput } from './local-output.js';
import { ownProcess } from './local-process.js';
import { writeAll } from './own-output.js';
import { requestOf } from './relay.js';
import { type Ending, failedWith, keep, NOTHING_KEPT, resultLine } from './result.js';
import { withSuggestion } from './suggest.js';
import { parseLine } from './typed-line.js';

const LONGEST_LINE = 8 * 1024 * 1024;
const KEPT_OUTPUT = 16 * 1024 * 1024;

/** The lines of stdin, each as soon as it is whole. */
async function* inputLines(): AsyncGenerator<Buffer> {
  const begun = new Backlog();
  // A stream without an encoding yields buffers.
  for await (const chunk of openStdin() as AsyncIterable<Buffer>) {
    let start = 0;
    for (let end; (end = chunk.indexOf(0x0a, start)) !== -1; start = end + 1) {
      begun.push(chunk.subarray(start, end));
      yield begun.takeAll();
    }
    begun.push(chunk.subarray(start));
    if (begun.length > LONGEST_LINE) throw usage(`a line of the batch is longer than ${LONGEST_LINE} bytes`);
  }
  if (begun.length > 0) yield begun.takeAll();
}

/** It has no words for a blank line or a comment. */
function commandIn(line: Buffer): ReturnType<typeof parseLine> {
  const text = utf8(line)?.trim();
  if (text === undefined || text.includes('\0')) throw usage('this line is not UTF-8 text');
  return text.startsWith('#') ? { argv: [] } : parseLine(text);
}

/** Commands from stdin, one on each line, over one connection. Their results come in the order of the lines. */
class Batch {
  status = 0;
  private failures = 0;

  constructor(
    private readonly session: Session,
    private readonly flags: Flags,
  ) {}

  async run(parallel: number): Promise<void> {
    const { maxFailures = Infinity } = this.flags;
    const reported: Promise<void>[] = [];
    let number = 0;
    for await (const line of inputLines()) {
      number++;
      if (reported.length >= parallel) await reported.shift();
      if (!this.session.open || this.failures >= Math.max(1, maxFailures)) {
        await reported.at(-1);
        say('arcx', `line ${number} and all after it were not run`);
        this.status ||= 255;
        return;
      }
      const done = this.take(line, number, reported.at(-1));
      // It is awaited in its turn.
      done.catch(() => undefined);
      reported.push(done);
    }
    await reported.at(-1);
  }

  /** Starts a line's command now, and reports it after `earlier`. Until then its output waits on the server. */
  private async take(line: Buffer, number: number, earlier: Promise<void> | undefined): Promise<void> {
    const { input = '', json } = this.flags;
    const [local, began] = [ownProcess(), performance.now()];
    let job: RemoteJob | undefined;
    let argv: string[] = [];
    let exit: Promise<Ending> | undefined;
    try {
      const { argv: words, ...own } = commandIn(line);
      argv = words;
      const request = requestOf(argv, { ...this.flags, ...own }, json ? undefined : local);
      job = argv.length > 0 ? this.session.spawn(request) : undefined;
      if (job) job.waiting = ({ message }) => say('arcx', `line ${number}: ${message}`);
      job?.stdin.end(input);
      exit = job?.exit.catch((error: unknown) => withSuggestion(error, argv, this.session).then(failedWith));
    } catch (error) {
      exit = Promise.resolve(failedWith(error));
    }
    await earlier;
    if (exit === undefined) return;
    if (json) {
      const [stdout, stderr] = job
        ? await Promise.all([keep(job.stdout, KEPT_OUTPUT), keep(job.stderr, KEPT_OUTPUT)])
        : [NOTHING_KEPT, NOTHING_KEPT];
      await writeAll(
        1,
        Buffer.from(resultLine({ line: number, argv }, await exit, stdout, stderr, performance.now() - began)),
      );
      if (stdout.cut || stderr.cut) this.status = 255;
    } else if (job) await Promise.all([copyOutput(job.stdout, local, 1), copyOutput(job.stderr, local, 2)]);
    const ending = await exit;
    if (ending.exitCode === 0) return;
    this.failures++;
    this.status = Math.max(this.status, ending.exitCode);
    if (!json)
      say('arcx', `line ${number}: ${'error' in ending ? ending.error.message : `exit status ${ending.exitCode}`}`);
  }
}

/** Returns the highest exit status. */
export async function runBatch(session: Session, flags: Flags, parallel: number): Promise<number> {
  const batch = new Batch(session, flags);
  await batch.run(parallel);
  return batch.status;
}
