import type { ErrorCode } from './error-codes.js';

/** A failure of arcx itself. A command's non-zero exit is a result, never one of these. */
export class ArcError extends Error {
  override readonly name: string = 'ArcError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Why a process does not work with one of another build. */
export const REPLACED = 'arcx has been replaced since this daemon started; restart it';
