import { existsSync } from 'node:fs';
import { headOf, kindOfProgram } from '../../files/program-kind.js';
import { quoted } from '../../text/printable.js';

function interpreterFault(head: string): string | undefined {
  const [, interpreter = ''] = /^#![ \t]*([^ \t\n]*)/.exec(head) ?? [];
  if (/^.*\r\n/.test(head)) return 'has a carriage return in its #! line; save it with Unix line endings';
  return interpreter.startsWith('/') && !existsSync(interpreter)
    ? `names the interpreter ${quoted(interpreter)}, which does not exist`
    : undefined;
}

function faultOf(head: string): string | undefined {
  switch (kindOfProgram(head)) {
    case 'empty':
      return 'is empty, so it cannot be started';
    case 'plain':
      return 'does not start with "#!", so /bin/sh runs it; name its interpreter on its first line, with no byte-order mark before';
    case 'script':
      return interpreterFault(head);
    case 'binary':
      return undefined;
  }
}

/** What is odd about the file that a rule runs. Whether it can be used at all is checked elsewhere. */
export function programFileWarning(path: string): string | undefined {
  try {
    const fault = faultOf(headOf(path));
    return fault && `${path} ${fault}`;
  } catch {
    return undefined;
  }
}
