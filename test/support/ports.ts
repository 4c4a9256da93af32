import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

const PER_WORKER = 1000;
/** These ports are all below 32768, where those begin that Linux picks by itself. */
const FIRST = 20_000 + PER_WORKER * (Number(process.env.VITEST_POOL_ID ?? 0) % 12);
let turn = randomInt(PER_WORKER);

/** A port that stays free until its test listens on it: neither the kernel nor another worker hands it out. */
export async function freePort() {
  for (let tries = 0; tries < PER_WORKER; tries++) {
    const port = FIRST + (turn++ % PER_WORKER);
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(server.close(), 'close');
    return port;
  }
  throw new Error(`no port is free from ${FIRST} on`);
}
