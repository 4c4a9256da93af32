// The process for one access to a file that the authenticator may not have itself. The monitor says which, in the
// arguments. The authenticator is on stdin and stdout, and is not trusted. Each answer is a line of JSON.
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { requireRootOnly } from '../../files/ownership.js';
import { readTrusted } from '../../files/read-trusted.js';
import { DiskStorage } from '../../files/storage.js';
import { keysOfService } from '../../sasl/keytab.js';
import { refuseDebugger } from '../../system/identity.js';
import { causeOf } from '../../text/failure.js';
import type { SharedFile } from '../ipc/settings.js';
import type { FileAnswer } from '../ipc/task-messages.js';

const PREFIX = 4;

function answer(fields: FileAnswer): void {
  process.stdout.write(`${JSON.stringify(fields)}\n`);
}

/** The bytes that follow their length. Stdin shares its socket with stdout, so it may not block, and needs a stream. */
async function readContent(limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let [received, end] = [0, Infinity];
  // Without an encoding, a stream gives buffers.
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    received += chunk.length;
    if (end === Infinity && received >= PREFIX) {
      end = PREFIX + Buffer.concat(chunks, PREFIX).readUInt32BE();
      if (end - PREFIX > limit) throw new Error(`it would be larger than the limit of ${limit} bytes`);
    }
    if (received >= end) return Buffer.concat(chunks).subarray(PREFIX, end);
  }
  throw new Error('the new content did not come whole');
}

/** Holds the lock that the tools take too, while the authenticator reads the file and sends what shall replace it. */
async function replace({ path, markers, limit }: SharedFile): Promise<void> {
  requireRootOnly(existsSync(path) ? path : dirname(path));
  await new DiskStorage(path, markers).replace(() => {
    answer({});
    return readContent(limit);
  });
  answer({});
}

async function main([order = '', service = '']: readonly string[]): Promise<void> {
  // The monitor is the one peer whose words need no check.
  const file = JSON.parse(order) as SharedFile;
  if (file.kind === 'store') await replace(file);
  // The host's other keys would let whoever has them log in as root.
  else answer({ keys: keysOfService(readTrusted(file.path, file), service).toString('base64') });
}

// An authenticator that has gone needs no answer.
process.stdout.on('error', () => undefined);
process.title = 'arcxd-files';
refuseDebugger();
main(process.argv.slice(2)).catch((error: unknown) => answer({ error: causeOf(error) }));
