import { version } from '../../../package.json';
import { claimLog } from '../../audit/claim.js';
import { inTurn } from '../../audit/leave-pending.js';
import type { Config } from '../../config/build.js';
import type { LoadedConfig } from '../../config/load.js';
import { ArcError } from '../../errors.js';
import type { LogNote } from '../../log/settings.js';
import { closeAll } from '../../system/descriptors.js';
import { makeMemoryFile } from '../../system/memory-file.js';
import { type Endpoint, formatEndpoint } from '../../text/address.js';
import { causeOf } from '../../text/failure.js';
import type { ConfigSource } from '../ipc/settings.js';
import type { OpenedPath, Startup } from '../ipc/startup.js';
import { packConfig } from '../tasks/load.js';
import { openControlSocket } from './control-socket.js';
import { openExecutor } from './executor.js';
import { installationWarnings } from './installation.js';
import { openListeners } from './listeners.js';
import { BUILD, nodePrograms } from './programs.js';

/** How long a start waits for a tool that writes the audit log. */
const TOOL_PATIENCE_MS = 30_000;

export interface Prepared {
  readonly startup: Startup;
  /** The config, as a `load` task would give it. */
  readonly loaded: Buffer;
  readonly endpoints: readonly Endpoint[];
}

interface StartOptions {
  /** Listening sockets that take the place of the config's. */
  readonly sockets?: readonly number[];
  /** Open the control socket even if the config names none. */
  readonly controlled?: boolean;
  /** The path by which the program was started. */
  readonly script?: string;
}

function warning(message: string): LogNote {
  return ['error', message, {}, 'warn'];
}

/** A socket that the config does not name is worth only a warning. */
async function controlSocket(config: Config, controlled: boolean, notes: LogNote[]): Promise<OpenedPath | undefined> {
  const named = config.isSet('arcd', 'control_socket');
  const path = config.arcd.control_socket;
  try {
    return named || controlled ? await openControlSocket(path) : undefined;
  } catch (error) {
    const message = `cannot open the control socket ${path}: ${causeOf(error)}`;
    if (named) throw new ArcError('IO', message);
    notes.push(warning(`${message}; set [arcd] control_socket`));
    return undefined;
  }
}

/** Does all that a start needs and a running daemon does not. If it rejects, nothing is left open. */
export async function prepareStart(
  config: LoadedConfig,
  source: ConfigSource,
  { sockets = [], controlled = false, script }: StartOptions = {},
): Promise<Prepared> {
  const { calls, probes } = await openListeners(config, sockets);
  const opened = [...calls, ...probes].map(({ fd }) => fd);
  try {
    const { file } = config.audit;
    const audit = await inTurn(file, TOOL_PATIENCE_MS, () => claimLog(file));
    if (!audit) throw new ArcError('IO', `cannot open the audit log ${file}: another arcxd is writing to it`);
    opened.push(audit.head);
    const replayCache = makeMemoryFile('krb5-replay-cache');
    opened.push(replayCache);
    const loaded = await packConfig(config);
    const warnings = (await installationWarnings(script)).map(warning);
    const { executor, warning: slow } = openExecutor();
    opened.push(...executor.held);
    const notes: LogNote[] = slow === undefined ? [] : [warning(slow)];
    const control = await controlSocket(config, controlled, notes);
    const endpoints = calls.map(({ host, port }) => ({ host, port }));
    for (const probe of probes) notes.push(['user', `metrics on ${formatEndpoint(probe)}`]);
    for (const endpoint of endpoints) notes.push(['user', `listening on ${formatEndpoint(endpoint)}`, endpoint]);
    const listeners = { calls: calls.map(({ fd }) => fd), probes: probes.map(({ fd }) => fd) };
    const listening = endpoints.map(formatEndpoint);
    const startup = {
      source,
      programs: nodePrograms(config),
      executor,
      build: BUILD,
      listeners,
      gateways: config.arcd.gateways,
      gatewayIds: config.gatewayIds,
      control,
      audit,
      replayCache,
      version,
      started: Date.now(),
      listening,
      notes: [...notes, ...warnings],
    };
    return { startup, loaded, endpoints };
  } catch (error) {
    closeAll(opened);
    throw error;
  }
}
