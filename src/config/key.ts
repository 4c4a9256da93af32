import { parseDuration } from '../text/quantity.js';
import * as value from './values.js';

/** One row of the table that feeds validation, suggestions and the reference in docs/config.md. */
export interface Key<Value> {
  readonly parse: value.Parse<Value>;
  /** The default, as it would be written. Without one, the key's value may be undefined. */
  readonly fallback?: string;
  readonly meaning: string;
}

export function key<Value>(parse: value.Parse<Value>, fallback: string, meaning: string): Key<Value> {
  return { parse, fallback, meaning };
}

export function optional<Value>(parse: value.Parse<Value>, meaning: string): Key<Value | undefined> {
  return { parse, meaning };
}

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const count = value.integer(1, 1_000_000);
export const duration = (text: string): number => parseDuration(text);

export type Keys = Readonly<Record<string, Key<unknown>>>;

export type Values<Table extends Keys> = { readonly [Name in keyof Table]: ReturnType<Table[Name]['parse']> };
