// What the audit log holds. docs/audit.md has the fields of each event.
import type { Fields } from '../text/fields.js';

/** A record's place in the chain. */
export interface Link {
  readonly seq: number;
  readonly hash: string;
}

export type EventName =
  'login' | 'login_failed' | 'refused' | 'start' | 'end' | 'account' | 'ban' | 'approval' | 'control' | 'summary';

export interface AuditEvent extends Fields {
  readonly time: string;
  readonly event: EventName;
}

/** A line of the log that is a record in form. */
export interface StoredRecord extends Link {
  readonly prev: string;
  readonly fields: Fields;
  /** Its hash fits its text. */
  readonly intact: boolean;
}

export interface Head extends Link {
  /** The number of the oldest start record that has no end yet. */
  readonly open?: number;
  /** How the newest config digest on record starts. */
  readonly config?: string;
}

/** What an embedding program can hear of: the audited events, and the end of a session. */
export type Happening = EventName | 'logout';

export type Observer = (event: Happening, fields: Fields) => void;

/** An audit log whose head file is locked, and the place at which its chain goes on. */
export interface ClaimedLog {
  readonly path: string;
  /** The descriptor that holds the lock. */
  readonly head: number;
  readonly last: Link;
  /** The lines after that record that a crash has torn. */
  readonly torn: number;
  /** How the newest config digest on record starts. */
  readonly config: string | undefined;
  readonly headLost: boolean;
  /** For each start that an earlier daemon has left without an end: its number, and the end that it shall get. */
  readonly orphans: readonly { readonly seq: number; readonly end: Fields }[];
}

export interface AuditOptions {
  readonly settings: () => { readonly fsync: boolean; readonly host: string | undefined };
  /** Gets each line that is in the file. */
  readonly written: (line: string, link: Link) => void;
}

/** A file of the pending folder: its record, or why it has none. */
export interface PendingEntry {
  readonly file: string;
  readonly record?: AuditEvent;
  readonly problem?: string;
}
