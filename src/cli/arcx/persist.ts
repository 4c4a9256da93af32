import { usage } from '../../client/options.js';
import { causeOf } from '../../text/failure.js';
import { parseDuration } from '../../text/quantity.js';
import { TextError } from '../../text/text-error.js';

/** Milliseconds. 0 stands for a connection of the call's own. */
export function parsePersist(text: string): number {
  try {
    return /^(?:no|0[a-z]*)$/i.test(text) ? 0 : parseDuration(text);
  } catch (error) {
    throw new TextError(`${causeOf(error)}; "no" uses no kept connection`);
  }
}

/** The first of the flag, the key of arcx.conf and ARCX_PERSIST that is given. */
export function persistOf(flag: number | undefined, key: string | undefined, variable = ''): number | undefined {
  if (flag !== undefined) return flag;
  if (key !== undefined) return parsePersist(key);
  try {
    return variable === '' ? undefined : parsePersist(variable);
  } catch (error) {
    throw usage(`ARCX_PERSIST: ${causeOf(error)}`);
  }
}
