import type { RemoteOutput } from '../../client/streams.js';
import { ArcError } from '../../errors.js';
import { causeOf, codeOf } from '../../text/failure.js';
import type { LocalProcess } from './local-process.js';
import type { Progress } from './progress.js';

/**
 * Copies a command's output to a local descriptor. If the local reader has gone, the command finds its output closed,
 * and nothing is said. Any other failure to write rejects. A failure of `output` itself is the job's to report.
 */
export function copyOutput(output: RemoteOutput, local: LocalProcess, fd: 1 | 2, progress?: Progress): Promise<void> {
  const onScreen = local.stdio[fd].kind === 'terminal';
  return new Promise((resolve, reject) => {
    let writing: Promise<unknown> = Promise.resolve();
    const failed = (error: unknown): void => {
      if (['EPIPE', 'ECONNRESET'].includes(codeOf(error) ?? '')) return void output.destroy();
      const message = `cannot write to ${fd === 1 ? 'stdout' : 'stderr'}: ${causeOf(error)}; the command's output is incomplete`;
      reject(new ArcError('IO', message));
    };
    const pass = async (chunk: Buffer): Promise<void> => {
      output.pause();
      if (onScreen) progress?.giveWay();
      await local.write(fd, chunk);
      if (progress && !onScreen) progress.received += chunk.length;
      else if (chunk.at(-1) === 0x0a) progress?.resume();
      output.recycle(chunk);
      output.resume();
    };
    output.on('data', (chunk: Buffer) => void (writing = pass(chunk).catch(failed)));
    // A job can have ended before anyone reads it, but its streams wait for their reader.
    output.once('close', () => void writing.then(() => resolve()));
  });
}
