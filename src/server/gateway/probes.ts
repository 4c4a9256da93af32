import { createServer, type Server, type ServerResponse } from 'node:http';
import { printable } from '../../text/printable.js';
import { formatAge } from '../../text/quantity.js';
import type { Page, PageName } from '../ipc/gateway-messages.js';
import { metricsText } from './metrics.js';
import type { GatewayServices } from './services.js';

const PATIENCE_MS = 5000;
const MOST_CONNECTIONS = 64;
const PAGES = new Map<string, PageName>([
  ['/metrics', 'metrics'],
  ['/health', 'health'],
  ['/healthz', 'health'],
]);

function answer(response: ServerResponse, status: number, text: string): void {
  if (response.headersSent) return;
  response.writeHead(status, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8', connection: 'close' });
  response.end(text);
}

function healthText({ problem = 'ok', fleet }: Page): string {
  const age = fleet?.fleet_list_age_seconds;
  const list =
    typeof age === 'number' ? `the fleet's list ${Number(fleet?.fleet_list)} is ${formatAge(age * 1000)} old\n` : '';
  return `${printable(problem)}\n${list}`;
}

/** Serves the metrics and the health check over HTTP. Each answer rests on the monitor's, so it shows that both processes work. */
export class Probes {
  private readonly servers: Server[];
  /** One question to the monitor serves all who ask meanwhile. */
  private readonly waiting = new Map<PageName, Set<ServerResponse>>();

  constructor(
    private readonly gateway: GatewayServices,
    listeners: readonly number[],
  ) {
    this.servers = listeners.map((fd) => {
      const server = createServer({ maxHeaderSize: 8192 }, ({ method, url = '' }, response) => {
        const page = PAGES.get(url.replace(/\?.*/s, ''));
        if (page === undefined) answer(response, 404, 'there are only /metrics and /health\n');
        else if (method !== 'GET' && method !== 'HEAD') answer(response, 405, 'use GET\n');
        else this.ask(page, response);
      });
      server.maxConnections = MOST_CONNECTIONS;
      server.maxRequestsPerSocket = 1;
      server.on('connection', (socket) => {
        const timer = setTimeout(() => socket.destroy(), 2 * PATIENCE_MS);
        socket.once('close', () => clearTimeout(timer));
      });
      return server.on('error', () => undefined).listen({ fd });
    });
  }

  async receive(page: Page): Promise<void> {
    const askers = this.waiting.get(page.name) ?? [];
    this.waiting.delete(page.name);
    const [status, text] =
      page.name === 'health'
        ? [page.problem === undefined ? 200 : 503, healthText(page)]
        : [200, await metricsText(page, this.gateway.settings.expiries)];
    for (const response of askers) answer(response, status, text);
  }

  close(): void {
    for (const server of this.servers) server.close().closeAllConnections();
  }

  private ask(name: PageName, response: ServerResponse): void {
    if (!this.waiting.has(name)) this.gateway.send({ type: 'page', name });
    const askers = this.waiting.get(name) ?? new Set();
    this.waiting.set(name, askers.add(response));
    const timer = setTimeout(answer, PATIENCE_MS, response, 503, 'the monitor does not answer\n');
    response.once('close', () => {
      clearTimeout(timer);
      askers.delete(response);
    });
  }
}
