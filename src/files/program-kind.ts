import { closeSync, openSync, readSync } from 'node:fs';

const HEAD_SIZE = 256;

/** What a file's first bytes make of it. Only the shell can run a `plain` script, which has no "#!". */
export function kindOfProgram(path: string): 'empty' | 'script' | 'binary' | 'plain' {
  const fd = openSync(path, 'r');
  try {
    const bytes = Buffer.alloc(HEAD_SIZE);
    const head = bytes.toString('latin1', 0, readSync(fd, bytes));
    if (head === '') return 'empty';
    if (head.startsWith('#!')) return 'script';
    return head.startsWith('\x7f') || head.split('\n', 1).join().includes('\0') ? 'binary' : 'plain';
  } finally {
    closeSync(fd);
  }
}
