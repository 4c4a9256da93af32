import { readFileSync } from 'node:fs';
import { ArcError, REPLACED } from '../../../errors.js';
import { codeOf } from '../../../text/failure.js';
import type { Build } from '../../ipc/startup.js';

/** Why no further process of arcx's own can be started, if that is so. */
export function whyReplaced({ id, file }: Build): string | undefined {
  try {
    return readFileSync(file, 'latin1') === id ? undefined : REPLACED;
  } catch (error) {
    return codeOf(error) === 'ENOENT'
      ? 'arcx has been moved or removed since this daemon started; restart it'
      : undefined;
  }
}

export function requireInstalled(build: Build | undefined): void {
  const why = build && whyReplaced(build);
  if (why !== undefined) throw new ArcError('CONFIG', why);
}
