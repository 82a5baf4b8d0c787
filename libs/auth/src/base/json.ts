export type JsonObject = Readonly<Record<string, unknown>>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An object of no class, from whichever realm. */
export function isPlainObject(value: unknown): value is JsonObject {
  if (!isObject(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** The object that `text` holds, or nothing if it holds anything else. */
export function parseObject(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export function textOf(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/**
 * Follows a dotted path. A key may itself hold dots, as URL-named claims do, so the longest
 * existing key is tried first at each level.
 */
export function valueAt(value: unknown, path: string): unknown {
  if (typeof value !== 'object' || value === null) return undefined;
  for (let end = path.length; end > 0; end = path.lastIndexOf('.', end - 1)) {
    const key = path.slice(0, end);
    if (!Object.hasOwn(value, key)) continue;
    const child: unknown = Reflect.get(value, key);
    return end === path.length ? child : valueAt(child, path.slice(end + 1));
  }
  return undefined;
}

/** Reads one part of a JWT (0 the header, 1 the claims) without verifying anything. */
export function peekJwt(token: string, part: 0 | 1): JsonObject | undefined {
  const parts = token.split('.', 4);
  if (parts.length !== 3) return undefined;
  return parseObject(Buffer.from(parts[part] ?? '', 'base64url').toString());
}
