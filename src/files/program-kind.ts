import { closeSync, openSync, readSync } from 'node:fs';

const HEAD_SIZE = 256;

/** A file's first bytes, as many as the kernel looks at. */
export function headOf(path: string): string {
  const fd = openSync(path, 'r');
  try {
    const bytes = Buffer.alloc(HEAD_SIZE);
    return bytes.toString('utf8', 0, readSync(fd, bytes));
  } finally {
    closeSync(fd);
  }
}

/** Only the shell can run a `plain` script, which has no "#!". */
export function kindOfProgram(head: string): 'empty' | 'script' | 'binary' | 'plain' {
  if (head === '') return 'empty';
  if (head.startsWith('#!')) return 'script';
  return head.startsWith('\x7f') || head.split('\n', 1).join().includes('\0') ? 'binary' : 'plain';
}
