import { kindOfProgram } from '../../files/program-kind.js';

/** What is odd about the file that a rule runs. Whether it can be read at all is checked elsewhere. */
export function programFileWarning(path: string): string | undefined {
  try {
    const kind = kindOfProgram(path);
    if (kind === 'empty') return `${path} is empty, so it cannot be started`;
    if (kind !== 'plain') return undefined;
    return `${path} does not start with "#!", so /bin/sh runs it; name its interpreter on its first line, with no byte-order mark before`;
  } catch {
    return undefined;
  }
}
