import type * as v from 'valibot';
import type { Settings } from '../../config/keys.js';
import type { Identity } from '../../pki/certificates.js';
import type { Exit, Notice, Question } from '../../protocol/command.js';
import type { CommandInfo } from '../../protocol/listing.js';
import type { Ids } from '../../system/identity.js';
import type { FROM_GATEWAY } from './from-gateway.js';

// The messages between a gateway and the monitor. from-gateway.ts has the schema of those that the monitor takes.

export type Frozen<Value> = Value extends object ? { readonly [Key in keyof Value]: Frozen<Value[Key]> } : Value;

export type FromGateway = Frozen<v.InferOutput<typeof FROM_GATEWAY>>;

/** What a gateway knows of a command once all its output has been relayed. */
export type Drained = Extract<FromGateway, { type: 'drained' }>;

export type Recorded = NonNullable<Drained['recorded']>;

export type PageName = Extract<FromGateway, { type: 'page' }>['name'];

/** A gateway's word on a connection whose login begins. */
export type Opening = Extract<FromGateway, { type: 'login' }>;

/** What the monitor has counted, and its state now. A gateway makes the metrics of it. */
export interface Readings {
  /** Each total by its kind and its labels, as a list in JSON. */
  readonly totals: readonly (readonly [key: string, total: number])[];
  /** The upper bounds, in seconds, by which durations are counted. */
  readonly buckets: readonly number[];
  readonly running: number;
  readonly sessions: number;
  readonly pending: number;
  readonly auditFailing: boolean;
  readonly diskLow: boolean;
  readonly summarised: number;
  readonly reloadFailed: boolean;
  readonly started: number;
}

export interface Page {
  readonly type: 'page';
  readonly name: PageName;
  readonly problem?: string;
  /** What the authenticator says of the fleet, if this server is in one. */
  readonly fleet?: Readonly<Record<string, string | number>>;
  readonly readings: Readings;
}

export interface RecordingOrder extends Pick<Settings['recording'], 'max_size' | 'at_limit' | 'recipients'> {
  /** The request's words, with masked values hidden. */
  readonly argv: readonly string[];
  readonly user: string;
  /** Keep the input too. */
  readonly input: boolean;
}

/** The command's three pipes, or two copies of its terminal, wait on the descriptor socket; then its recording, if it has one. */
export interface Started {
  readonly request: string;
  readonly input: string | undefined;
  readonly recording: RecordingOrder | undefined;
}

/** The part of the config that a gateway works by. */
export interface GatewaySettings {
  readonly tls: {
    readonly identities: readonly Identity[];
    /** Which of them is from the server's fleet. */
    readonly memberIndex: number | undefined;
    /** In PEM. Without any, no client is asked for a certificate. */
    readonly clientCas: readonly string[];
    readonly ciphers: readonly string[];
    /** In base64, and the same for all gateways. Without them, no session can be resumed. */
    readonly ticketKeys: string | undefined;
    readonly sessionSeconds: number;
  };
  readonly allowFrom: readonly string[] | undefined;
  readonly proxies: readonly string[];
  readonly banner: string | undefined;
  readonly mechanisms: Settings['arcd']['sasl_mechanisms'];
  readonly loginTimeoutMs: number;
  readonly keepaliveMs: number;
  readonly limits: Settings['limits'];
  readonly legacy: Settings['legacy'];
  readonly verbose: boolean;
  /** The outlines of the rules as JSON, if any rule has a mask. */
  readonly commands: string;
  /** When the first certificate of each kind expires, for the metrics. */
  readonly expiries: Readonly<Record<string, number>>;
}

export interface Accepted {
  readonly type: 'accepted';
  readonly session: number;
  readonly data: string;
  readonly anonymous: boolean;
  /** Fields for the HELLO frame. */
  readonly hello: Readonly<Record<string, string>>;
}

/** The end of a login. */
export type LoginResult = Accepted | { readonly type: 'denied'; readonly session: number; readonly message: string };

export type JobReport =
  | ({ readonly type: 'started'; readonly job: number } & Started)
  | { readonly type: 'waiting'; readonly job: number; readonly request: string; readonly message: string }
  | { readonly type: 'refused'; readonly job: number; readonly code: string; readonly message: string }
  | { readonly type: 'ask'; readonly job: number; readonly question: Question }
  /** With `hurry`, the caller wants the end more than the last of the output. */
  | { readonly type: 'exited'; readonly job: number; readonly hurry: boolean }
  | { readonly type: 'ended'; readonly job: number; readonly exit: Exit };

export type ToGateway =
  | {
      readonly type: 'setup';
      readonly ids: Ids | undefined;
      readonly listeners: { readonly calls: number; readonly probes: number };
      readonly settings: GatewaySettings;
    }
  | { readonly type: 'settings'; readonly settings: GatewaySettings }
  /** `graceMs` is the time that running commands have to end. It is 0 if none runs. */
  | { readonly type: 'stopping'; readonly graceMs: number }
  | { readonly type: 'quit' }
  | { readonly type: 'notice'; readonly session: number; readonly notice: Notice }
  | { readonly type: 'disconnect'; readonly session: number; readonly message: string }
  | Page
  | { readonly type: 'listing'; readonly session: number; readonly commands: readonly CommandInfo[] }
  /** A link to the authenticator waits on the descriptor socket. It takes the place of any earlier one. */
  | { readonly type: 'authenticator' }
  | LoginResult
  | JobReport;
