import type { ToGateway } from '../../ipc/gateway-messages.js';
import type { Startup } from '../../ipc/startup.js';
import { Service } from '../processes/service.js';
import { type GatewayParts, GatewaySessions } from './gateway-sessions.js';

const QUIT_MS = 2000;

export interface GatewaysParts extends GatewayParts {
  readonly startup: GatewayParts['startup'] & Pick<Startup, 'listeners'>;
  readonly gateways: Map<number, Service>;
}

/** Starts a gateway, and serves it for as long as it runs. */
export function startGateway(parts: GatewaysParts): Service {
  const { config, startup, gateways, authenticator, log } = parts;
  const { calls, probes } = startup.listeners;
  const gateway: Service = new Service({
    title: 'a gateway',
    program: startup.programs.gateway,
    log,
    inherited: [...calls, ...probes],
    serve: (message) => sessions.receive(message),
    oneWay: true,
  });
  const sessions: GatewaySessions = new GatewaySessions(gateway, parts);
  const listeners = { calls: calls.length, probes: probes.length };
  const setup: ToGateway = { type: 'setup', ids: startup.gatewayIds, listeners, settings: config().settings.gateway };
  gateway.queue.send(setup);
  authenticator.link(gateway);
  gateways.set(gateway.child.pid, gateway);
  // Only once the process is dead has it let go of the pipes, which the sessions' end hands on.
  void gateway.gone.then(() => {
    gateways.delete(gateway.child.pid);
    sessions.close();
  });
  return gateway;
}

export function broadcast(gateways: ReadonlyMap<number, Service>, message: ToGateway): void {
  for (const gateway of gateways.values()) gateway.queue.send(message);
}

export async function quitGateways(gateways: ReadonlyMap<number, Service>): Promise<void> {
  broadcast(gateways, { type: 'quit' });
  const timer = setTimeout(() => gateways.forEach((gateway) => void gateway.stop()), QUIT_MS);
  await Promise.all(Array.from(gateways.values(), (gateway) => gateway.gone));
  clearTimeout(timer);
}
