// A runner's process. It waits for an assignment as the daemon's user, becomes the command's user, and only then
// evaluates run-class.ts, which is a bundle of its own. All that this file imports can run as root.
import './own-stdio.js';
import { become } from '../../system/become.js';
import { refuseDebugger } from '../../system/identity.js';
import { isOverProcessLimit, setLimits, whyTooLowForNode } from '../../system/limits.js';
import { causeOf } from '../../text/failure.js';
import { LINK_FD } from '../ipc/descriptors.js';
import { Link } from '../ipc/link.js';
import type { Assignment, FromRunner, ToRunner } from '../ipc/runner-messages.js';
import { preload, startThreads, warmUp, warmUpForModules } from './preload.js';
import type { ClassHost } from './run-class.js';

const WARM_UP_MS = 20;
const CANNOT_RUN = 126;

process.title = 'arcxd-runner';
refuseDebugger();

/** Set once the first assignment has come. */
let host: ClassHost | undefined;
const link = new Link<FromRunner>(LINK_FD, {
  // The monitor is the one peer whose messages need no check.
  message: (message) => receive(message as ToRunner),
  closed: () => host?.disconnected(),
});
whileWaiting(warmUp);

/** An assignment that is there already comes first. If `step` fails, the assignment meets that fault and reports it. */
function whileWaiting(step: () => unknown): void {
  const attempt = async (): Promise<void> => {
    if (host === undefined) await step();
  };
  setTimeout(() => void attempt().catch(() => undefined), WARM_UP_MS).unref();
}

function receive(message: ToRunner): void {
  switch (message.type) {
    case 'prepare':
      whileWaiting(warmUpForModules);
      return;
    case 'reply':
      host?.replied(message);
      return;
    case 'run':
      try {
        (host ??= becomeHost(message)).run(message);
      } catch (error) {
        link.send({ type: 'started', failure: causeOf(error) }, () => process.exit(CANNOT_RUN));
      }
  }
}

function becomeHost({ source, limits, ids }: Assignment): ClassHost {
  const evaluate = preload();
  const tooLow = whyTooLowForNode(limits);
  if (tooLow !== undefined) throw new Error(tooLow);
  const countsThreads = limits.some(([name]) => name === 'nproc');
  if (countsThreads) startThreads(source.kind === 'file');
  setLimits(limits);
  if (ids) become(ids);
  if (countsThreads && isOverProcessLimit()) throw new Error('its user has reached the limit on processes');
  // Code that node:vm has compiled has no `import()` of its own.
  return new (evaluate().ClassHost)(link, (url) => import(url));
}
