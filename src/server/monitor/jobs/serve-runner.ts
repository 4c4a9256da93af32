import type { Log } from '../../../log/log.js';
import { withoutSecrets } from '../../../policy/masking.js';
import type { Build } from '../../ipc/startup.js';
import { whyReplaced } from '../processes/installation.js';
import type { Runner } from '../processes/runner.js';
import type { Grant, ServeClass } from '../requests/stages.js';

const TOPICS = { debug: 'debug', info: 'user', warn: 'error', error: 'error' } as const;

/**
 * Takes a runner's messages in the name of one request. `failure` settles once the class runs, or with why it never
 * will. `done` gives the status, if the runner outlives the request.
 */
export function serveRunner(
  runner: Runner,
  { id, plan }: Grant,
  serve: ServeClass,
  build: Build,
  log: Log,
): { failure: Promise<Error | undefined>; done: Promise<number> } {
  let started: (failure: Error | undefined) => void = () => undefined;
  let finished: (status: number) => void = () => undefined;
  const said = new Promise<Error | undefined>((resolve) => (started = resolve));
  const done = new Promise<number>((resolve) => (finished = resolve));
  const died = (): Error => new Error(whyReplaced(build) ?? 'its process ended before it could run the class');
  const failure = runner.child.failure.then((error) => error ?? Promise.race([said, runner.silent.then(died)]));
  let busy = false;
  const takeTurn = (): void => {
    if (busy) throw new Error('a second request before the reply to the first');
    busy = true;
  };
  runner.onMessage = (message): void => {
    switch (message.type) {
      case 'started':
        started(message.failure === undefined ? undefined : new Error(message.failure));
        return;
      case 'log': {
        const fields = { request: id, command: plan.rule.name };
        log.write(TOPICS[message.level], withoutSecrets(message.message, plan.secrets), fields, message.level);
        return;
      }
      case 'done':
        // No reply comes, so it can ask nothing more in this request's name.
        takeTurn();
        finished(message.status);
        return;
      default:
        takeTurn();
        // The gateway must hear of the start before it hears of a question.
        void failure.then(async () => {
          const value = await serve(message);
          busy = false;
          runner.link.send({ type: 'reply', value });
        });
    }
  };
  return { failure, done };
}
