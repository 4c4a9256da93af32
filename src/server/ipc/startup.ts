import type { ClaimedLog } from '../../audit/events.js';
import type { LogNote } from '../../log/settings.js';
import type { Ids } from '../../system/identity.js';
import type { ConfigSource } from './settings.js';

/** The build that the daemon belongs to, and the file that says which one is installed now. */
export interface Build {
  readonly id: string;
  readonly file: string;
}

/** The command line and environment of one of the daemon's own Node programs. */
export interface NodeProgram {
  readonly argv: readonly string[];
  readonly env: readonly (readonly [string, string])[];
  /** It is started only while this build is installed. */
  readonly build?: Build;
}

/** The program that does all between the monitor's spawn and a command's exec. */
export interface Executor extends NodeProgram {
  readonly kind: 'native' | 'node';
  readonly buildId: string;
  /** Its own files, held open so that it works on when the package is replaced. */
  readonly held: readonly number[];
}

export interface OpenedPath {
  readonly path: string;
  readonly fd: number;
}

/** All that has been opened and found out before the monitor runs. The monitor takes the descriptors over. */
export interface Startup {
  readonly source: ConfigSource;
  readonly programs: Readonly<
    Record<'gateway' | 'authenticator' | 'resolver' | 'runner' | 'pam' | 'files' | 'task', NodeProgram>
  >;
  readonly executor: Executor;
  readonly build: Build;
  /** The listening sockets: for calls, and for the metrics and the health check. */
  readonly listeners: { readonly calls: readonly number[]; readonly probes: readonly number[] };
  readonly gateways: number;
  readonly gatewayIds: Ids | undefined;
  readonly control: OpenedPath | undefined;
  readonly audit: ClaimedLog;
  /** A file in memory for Kerberos's replay cache. It outlasts an authenticator, and no gateway can reach it. */
  readonly replayCache: number;
  readonly version: string;
  readonly started: number;
  /** The addresses for calls, as text. */
  readonly listening: readonly string[];
  /** What to log once the daemon serves. */
  readonly notes: readonly LogNote[];
}

/** The same for `arcxd` itself. It is the first line of a file in memory; what a `load` task would give follows. */
export interface DaemonStartup extends Startup {
  readonly pidFile: OpenedPath | undefined;
  /** A pipe to the process that waits until a detached daemon serves. It takes why the daemon does not, or else a NUL. */
  readonly waiter: number | undefined;
  /** Those that came while the config was read. */
  readonly signals: readonly NodeJS.Signals[];
}
