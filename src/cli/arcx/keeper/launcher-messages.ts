// What a launcher and a keeper say to each other. Both are of one build, and native/launcher/launcher.h has the same
// numbers. A message has the header of a frame, with a number of its own where a frame has its channel.
import { Type } from '../../../protocol/frames.js';
import { utf8 } from '../../../text/decode.js';
import { describe, type Descriptor, type Stdio } from '../descriptor.js';

export const Report = {
  /** The call, as `parseCall` reads it. */
  call: Type.start,
  input: Type.data,
  /** The answer to `ready`. From here on the command may start. */
  go: 64,
  /** The number is 0 for a true end, else the errno, or TERMINAL_HUNG_UP. */
  inputEnded: 65,
  /** The number is 0, or the errno. */
  written: 66,
  signal: 67,
  /** What the process of `ask` has printed. */
  answer: 68,
  /** It reads its stdin no more until `takeBack`, so that the keeper can. The number is its process id. */
  lend: 69,
} as const;

export const Order = {
  /** Become the Node client. No command has started. */
  handOver: 80,
  ready: 81,
  /** The number says whether to read stdin. */
  read: 82,
  write: 83,
  /** Start the process that asks, and give it the payload. Without one, end that process. */
  ask: 84,
  exit: 85,
  die: 86,
  /** A signal has been heard. */
  noted: 87,
  takeBack: 88,
} as const;

export const TERMINAL_HUNG_UP = 0xffff;
export const LARGEST_WRITE = 1024 * 1024;

export interface LauncherCall {
  readonly context: string;
  readonly stdio: Stdio;
  /** It could open its terminal. */
  readonly attended: boolean;
  readonly columns: number;
  /** Its working folder. */
  readonly folder: string;
  /** Only the variables that start with ARCX_. */
  readonly env: NodeJS.ProcessEnv;
  readonly argv: readonly string[];
}

function parseDescriptor(text = ''): Descriptor {
  const [identity = '', mode, rdev, size, terminal] = text.split(' ');
  return describe({ mode: Number(mode), rdev: Number(rdev), size: Number(size) }, identity, terminal === '1');
}

/**
 * Reads four lists of texts: the context, the facts of the process, its variables, and its arguments. Each text starts
 * with the digit of its list, and ends with NUL. Undefined if one is not UTF-8.
 */
export function parseCall(payload: Buffer): LauncherCall | undefined {
  const lists: [string[], string[], string[], string[]] = [[], [], [], []];
  const texts = utf8(payload)?.split('\0').slice(0, -1);
  if (texts === undefined) return undefined;
  for (const text of texts) lists[Number(text.charAt(0))]?.push(text.slice(1));
  const [context, [stdin, stdout, stderr, attended, columns, folder = ''], variables, argv] = lists;
  // Of two variables with one name, the first counts.
  const pairs = variables.reverse().map((text) => text.split(/=(.*)/s));
  return {
    context: context.join('\0'),
    stdio: [parseDescriptor(stdin), parseDescriptor(stdout), parseDescriptor(stderr)],
    attended: attended === '1',
    columns: Number(columns),
    folder,
    env: Object.fromEntries(pairs.map(([name = '', value]) => [name, value])),
    argv,
  };
}
