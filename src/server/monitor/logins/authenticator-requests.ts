import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import type { Auditor } from '../../../audit/auditor.js';
import { logPlace } from '../../../files/log-place.js';
import { openTrusted, stampOf } from '../../../files/read.js';
import type { Log } from '../../../log/log.js';
import { Semaphore } from '../../../semaphore.js';
import { codeOf } from '../../../text/failure.js';
import type { Hooks, Opened, Stamps } from '../../ipc/authenticator-messages.js';
import { FROM_AUTHENTICATOR } from '../../ipc/from-authenticator.js';
import { parseMessage } from '../../ipc/parse-message.js';
import type { SharedFile } from '../../ipc/settings.js';
import type { Startup } from '../../ipc/startup.js';
import type { RunningConfig } from '../config/running-config.js';
import { startChild } from '../processes/children.js';
import { withSockets } from '../processes/pipes.js';
import type { Service } from '../processes/service.js';

/** How long a process that works for the authenticator may take. A tool may hold a file's lock for 30 seconds. */
const PATIENCE_MS = { pam: 25_000, files: 60_000 };

/** Of each kind. An honest authenticator asks for four at a time. */
const MOST_ASKED = 16;

/** It is no offence, since a request may cross a reload. */
const NOT_OWN = 'the config does not give the authenticator that';

async function mark(marker: string): Promise<void> {
  await writeFile(logPlace(marker), '', { flag: 'wx' });
}

export interface RequestParts {
  readonly config: () => RunningConfig;
  readonly startup: Pick<Startup, 'programs' | 'replayCache'>;
  readonly hooks: Hooks;
  /** The gateways that run now, by process id. */
  readonly gateways: ReadonlyMap<number, Service>;
  readonly reloads: { renew(): Promise<void> };
  readonly auditor: Auditor;
  readonly log: Log;
}

/** Does what the authenticator asks. It can name the files that the settings list, and no other. */
export class AuthenticatorRequests {
  /** The stored files that have been there. This outlasts a reload and an authenticator. */
  private readonly seen = new Set<string>();
  private readonly turns = { pam: new Semaphore(4), files: new Semaphore(4) };

  constructor(private readonly parts: RequestParts) {}

  /** A request that breaks a rule throws. */
  serve(unchecked: unknown): unknown {
    const request = parseMessage(FROM_AUTHENTICATOR, unchecked);
    const { config, hooks, gateways, auditor, log } = this.parts;
    const { sharedFiles, login } = config().settings;
    const find = (path: string, ...kinds: SharedFile['kind'][]): SharedFile | undefined =>
      sharedFiles.find((file) => file.path === path && kinds.includes(file.kind));
    switch (request.type) {
      case 'stamps':
        return this.stamps();
      case 'open':
        return Promise.resolve(find(request.path, 'store', 'crl')).then((file) => this.open(file));
      case 'replace':
        return this.connect('files', JSON.stringify(find(request.path, 'store')));
      case 'keytab':
        return this.connect('files', JSON.stringify(find(login.arcd.keytab, 'keytab')), login.main.service);
      case 'pam':
        return this.connect('pam', login.arcd.pam_service);
      case 'renew':
        return this.parts.reloads.renew();
      case 'findCredential':
        return hooks.findCredential?.(request.user);
      case 'checkPassword':
        return hooks.checkPassword?.(request.user, request.password);
      case 'offence':
        return gateways.get(request.gateway)?.link.close(new Error(request.message));
      case 'log':
        log.write('error', request.message, { process: 'authenticator' });
        return;
      case 'record':
        auditor.report(request.event, { action: request.action, ...request.fields });
    }
  }

  stamps(): Stamps {
    return Object.fromEntries(
      this.parts.config().settings.sharedFiles.map((file) => [file.path, this.look(file).stamp]),
    );
  }

  /** A file that has vanished has another stamp than one that never was. A stamp that has not settled equals no other. */
  private look({ path, markers }: SharedFile): { stamp: string; known: boolean } {
    // Before the file, since a tool makes the file first.
    const known = this.seen.has(path) || markers.some((marker) => existsSync(marker));
    const { stamp, settled, failure } = stampOf(path);
    return { stamp: !settled || (failure && known) ? randomUUID() : stamp, known };
  }

  /** The descriptor can only read. */
  private open(file: SharedFile | undefined): Opened {
    if (file === undefined) throw new Error(NOT_OWN);
    const { path, markers } = file;
    const { stamp, known } = this.look(file);
    try {
      const fd = openTrusted(path, file);
      for (const marker of known ? [] : markers) mark(marker).catch(() => undefined);
      this.seen.add(path);
      return { stamp, fd, known };
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return { stamp, known };
      throw error;
    }
  }

  /** Starts a short-lived process, and gives a socket to it. So no password and no key passes through the monitor. */
  private connect(kind: 'pam' | 'files', subject: string | undefined, ...more: string[]): Promise<{ fd?: number }> {
    const program = this.parts.startup.programs[kind];
    return new Promise((resolve, reject) => {
      if (subject === undefined) throw new Error(NOT_OWN);
      if (this.turns[kind].load >= MOST_ASKED) throw new Error('too many such requests wait');
      const run = async (): Promise<void> => {
        const { child, ends } = withSockets(['stream'], (far) =>
          startChild({ ...program, argv: [...program.argv, subject, ...more], descriptors: [...far, ...far, ...far] }),
        );
        resolve({ fd: ends[0] });
        const timer = setTimeout(() => child.signal('SIGKILL'), PATIENCE_MS[kind]).unref();
        await child.exited;
        clearTimeout(timer);
        child.release();
      };
      this.turns[kind].take(run).catch(reject);
    });
  }
}
