import { isObject } from '../json.js';
import { suggest, type Problem } from './problems.js';

// These read unparsed input, so that a wrong name is reported beside wrong types.

export function namesIn(mapping: unknown): string[] {
  return isObject(mapping) ? Object.keys(mapping) : [];
}

/** As `text` reads it: an unquoted 12 is a name too. */
export function nameIn(value: unknown): string | undefined {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
}

/** The items of a list, or of a plain value that stands for one, each with its path. */
export function itemsOf(value: unknown): [path: number[], item: unknown][] {
  if (value === undefined) return [];
  return Array.isArray(value) ? value.map((item, index) => [[index], item]) : [[[], value]];
}

export function unknownName(
  path: readonly PropertyKey[],
  kind: string,
  written: unknown,
  known: readonly string[],
): Problem[] {
  const name = nameIn(written);
  if (name === undefined || known.includes(name)) return [];
  // What looks like no name may be a secret under the wrong key.
  const named = /^[\p{L}\p{N}_ .-]{0,31}$/u.test(name) ? `is named "${name}"` : 'has this name';
  return [{ path, message: `no ${kind} ${named}${suggest(name, known)}` }];
}
