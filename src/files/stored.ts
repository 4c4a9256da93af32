import { setImmediate as nextTurn } from 'node:timers/promises';
import * as v from 'valibot';
import { ArcError } from '../errors.js';
import { utf8 } from '../text/decode.js';
import { causeOf } from '../text/failure.js';
import { type Fields, parseFields } from '../text/fields.js';
import { DiskStorage, type FileStorage } from './storage.js';

const VERSION = 1;

/** How many items of a list are written between two turns of the event loop. */
const SLICE = 250;

export interface Format<Stored, Content> {
  /** What to call the file in a message. */
  readonly title: string;
  /** Its fields beside `version`. */
  readonly schema: v.GenericSchema<unknown, Stored>;
  read(stored: Stored): Content;
  /** Edited content as `read` would give it after `write`: without what has expired, and indexed anew. */
  tidy(content: Content): Content;
  /** Each field is a JSON value, or the items of a list. */
  write(content: Content): Fields;
  /** The content of a file that has never existed. */
  empty(): Content;
  /** What has been read or written, by its bytes. It outlasts a reload, after which nothing is parsed again. */
  readonly known: WeakMap<Buffer, Content>;
}

/** A stored file that once existed is gone, and with it whom it shut out. */
export class VanishedFile extends ArcError {}

/** Converts each item only when it is written. */
export function* converted<Item>(items: Iterable<Item>, convert: (item: Item) => unknown): Iterable<unknown> {
  for (const item of items) yield convert(item);
}

function isList(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.iterator in value;
}

/** JSON with an indent of two. A long list is written in slices, so that logins go on meanwhile. */
async function serialize(fields: Fields): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let text = `{\n  "version": ${VERSION}`;
  for (const [name, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    text += `,\n  ${JSON.stringify(name)}: ${isList(value) ? '[' : JSON.stringify(value)}`;
    if (!isList(value)) continue;
    let count = 0;
    for (const item of value) {
      text += `${count > 0 ? ',' : ''}${`\n${JSON.stringify(item, null, 2)}`.replaceAll('\n', '\n    ')}`;
      if (++count % SLICE !== 0) continue;
      pieces.push(Buffer.from(text));
      text = '';
      await nextTurn();
    }
    text += count > 0 ? '\n  ]' : ']';
  }
  return Buffer.concat([...pieces, Buffer.from(`${text}\n}\n`)]);
}

/** A JSON file that both the daemon and its tools change. Each read sees the latest edit. */
export class StoredFile<Stored, Content> {
  readonly storage: FileStorage;
  private readonly empty: Content;

  constructor(
    where: string | FileStorage,
    private readonly format: Format<Stored, Content>,
  ) {
    this.storage = typeof where === 'string' ? new DiskStorage(where) : where;
    this.empty = format.empty();
  }

  /** False only for a file that has never been there. */
  get mayExist(): boolean {
    try {
      return this.storage.read() !== 'absent';
    } catch {
      return true;
    }
  }

  current(): Content {
    const { storage, format } = this;
    const what = `the ${format.title} ${storage.path}`;
    try {
      const bytes = storage.read();
      if (bytes === 'absent') return this.empty;
      if (bytes !== 'vanished') {
        const content = format.known.get(bytes) ?? this.parse(bytes);
        format.known.set(bytes, content);
        return content;
      }
    } catch (error) {
      throw new ArcError('CONFIG', `cannot use ${what}: ${causeOf(error)}`);
    }
    const advice = `put it back, or to start with an empty one, remove ${storage.markers.join(' and ')} and restart arcxd`;
    throw new VanishedFile('CONFIG', `${what} has vanished, so the logins that it guards are refused; ${advice}`);
  }

  /** For a file without which there is no going on. `consequence` ends the error. */
  required(consequence: string): NonNullable<Content> {
    try {
      const content = this.current();
      if (content) return content;
    } catch (error) {
      if (!(error instanceof VanishedFile)) throw error;
    }
    throw new VanishedFile('CONFIG', `the ${this.format.title} ${this.storage.path} is missing, ${consequence}`);
  }

  /** Stores what `edit` makes of the content, as one step among all writers. `edit` must leave its argument as it is. */
  replace(edit: (content: Content) => Content): Promise<void> {
    return this.overwrite(() => edit(this.current()));
  }

  /** Stores what `make` gives. It is called once the file is locked. */
  async overwrite(make: () => Content): Promise<void> {
    const { storage, format } = this;
    let refusal: { error: unknown } | undefined;
    try {
      await storage.replace(async () => {
        let edited: Content;
        try {
          edited = format.tidy(make());
        } catch (error) {
          refusal = { error };
          throw error;
        }
        const bytes = await serialize(format.write(edited));
        format.known.set(bytes, edited);
        return bytes;
      });
    } catch (error) {
      throw refusal
        ? refusal.error
        : new ArcError('IO', `cannot write the ${format.title} ${storage.path}: ${causeOf(error)}`);
    }
  }

  private parse(bytes: Buffer): Content {
    const fields = parseFields(utf8(bytes));
    if (fields === undefined) throw new Error('it is not a JSON object');
    const { version, ...rest } = fields;
    if (version !== VERSION) throw new Error(`its format is not version ${VERSION}; a newer arcxd may read it`);
    const result = v.safeParse(this.format.schema, rest);
    if (!result.success) throw new Error(`it is damaged at ${v.getDotPath(result.issues[0]) ?? 'its top'}`);
    return this.format.read(result.output);
  }
}

/** A moment: ISO 8601 in the file, milliseconds in memory. */
export const MOMENT = v.pipe(v.string(), v.transform(Date.parse), v.finite());
