import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { serverNames } from '../../../client/known-hosts.js';
import { ArcError } from '../../../errors.js';
import type { Endpoint } from '../../../text/address.js';
import { hear, reach } from './reach.js';
import { allSocketFolders } from './socket-folder.js';

function count(connections: number): string {
  return `${connections} kept connection${connections === 1 ? '' : 's'}`;
}

async function askToClose(path: string, servers: readonly string[] | undefined): ReturnType<typeof hear> {
  const link = await reach(path, { type: 'disconnect', servers });
  if (typeof link === 'string') return link;
  for (;;) {
    const reply = await hear(link);
    if (typeof reply === 'string' || reply.type !== 'heard') return reply;
  }
}

/** Has each keeper of this user close its connections to these servers, or all. Says what came of it, if anything. */
export async function disconnect(targets: readonly Endpoint[] | undefined): Promise<string | undefined> {
  const servers = targets?.flatMap(serverNames);
  const paths = allSocketFolders().flatMap((folder) =>
    readdirSync(folder).flatMap((name) => (/^[\da-f]{16}$/.test(name) ? join(folder, name) : [])),
  );
  const total = { closed: 0, busy: 0 };
  const silent: string[] = [];
  const tell = async (path: string): Promise<void> => {
    const reply = await askToClose(path, servers);
    if (reply === 'silent') silent.push(path);
    else if (reply !== 'gone' && reply.type === 'disconnected') {
      total.closed += reply.closed;
      total.busy += reply.busy;
    }
  };
  await Promise.all(paths.map(tell));
  if (silent.length > 0)
    throw new ArcError(
      'IO',
      `the keeper on ${silent.join(', ')} does not answer; end the process arcx-keeper that is stopped or hangs`,
    );
  const parts = [
    total.closed > 0 && `closed ${count(total.closed)}`,
    total.busy > 0 && `${count(total.busy)} will close when the running commands have ended`,
  ];
  return parts.filter(Boolean).join('; ') || undefined;
}
