import { isObject, valueAt, type Problem } from '@baton/auth/private/base';

/** An LDAP name such as `CN=Admins,O=Shop` is one item, and so is a PEM block. */
const JOINED = /^[^=\n]*,[^=\n]*$/;
const ADVICE = 'a comma does not separate its items; write [a, b], or ["a,b"] if one item is meant';

/**
 * Finds text with a comma that was read as a list of one item, as a variable's `a,b` is. It can be
 * meant, so it is no reason to refuse the config.
 */
export function joinedLists(
  written: unknown,
  parsed: unknown,
  path: PropertyKey[] = [],
): Problem[] {
  if (Array.isArray(parsed) && !Array.isArray(written)) {
    if (typeof written !== 'string') return joinedLists(written, parsed[0], path);
    const joined = parsed.find((item) => typeof item === 'string' && JOINED.test(item)) as unknown;
    // A key that takes commas has the text itself after its parts.
    const wasSplit = parsed.length > 1 && joined === written;
    return joined === undefined || wasSplit ? [] : [{ path, message: ADVICE }];
  }
  if (Array.isArray(written) && Array.isArray(parsed))
    return written.flatMap((item, index) => joinedLists(item, parsed[index], [...path, index]));
  if (!isObject(written)) return [];
  return Object.entries(written).flatMap(([key, value]) =>
    joinedLists(value, valueAt(parsed, key), [...path, key]),
  );
}
