import { createInterface } from 'node:readline';
import { createServer } from 'node:tls';
import { listen } from './wire.js';

/** Speaks the fleet's protocol with a site's certificate. `answer` gets each verb with its fields, and gives those of the reply. */
export function fakeAuthority(site, answer) {
  const options = { cert: site.read('server.pem'), key: site.read('server.key'), ALPNProtocols: ['arc-fleet/1'] };
  const serve = (socket) =>
    createInterface({ input: socket })
      .on('error', () => undefined)
      .on('line', (line) => {
        const [, verb, json] = /^(\w+) (.*)$/.exec(line);
        socket.write(`OK ${JSON.stringify(answer(verb, JSON.parse(json)))}\r\n`);
      });
  return listen(createServer(options, serve));
}
