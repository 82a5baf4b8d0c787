import { isObject, valueAt, type JsonObject } from '../../base/json.js';
import { idOf } from '../profiles/profile.js';

/** Hears of a claim that is there and cannot be read. `shape` never holds the claim's value. */
export type OnUnreadable = (path: string, shape: string) => void;

function shapeOf(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'string') return 'text';
  if (typeof value === 'number' && !Number.isSafeInteger(value))
    return 'a number that is not exact';
  return isObject(value) ? 'an object' : `a ${typeof value}`;
}

/** Issuers write "none" in each of these ways. */
export function isBlank(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.keys(value).length === 0;
  return value === undefined || value === null || value === '';
}

/**
 * The keys of `{ admin: true }` or `{ admin: { … } }`. With other values, as in `{ name: 'admin' }`
 * or `{ shop: ['admin'] }`, the keys need not be names at all.
 */
function keysAsNames(value: unknown): string[] | undefined {
  if (!isObject(value)) return undefined;
  const entries = Object.entries(value).filter(([, held]) => held !== false && held !== null);
  return entries.every(([, held]) => held === true || isObject(held))
    ? entries.map(([name]) => name)
    : undefined;
}

/** Reads the claims that a profile names, and passes over none without a word. */
export class ClaimReader {
  constructor(
    private readonly claims: JsonObject,
    private readonly onUnreadable?: OnUnreadable,
  ) {}

  /** The first of these that holds an id. */
  id(paths: readonly string[]): string | undefined {
    for (const path of paths) {
      const value = this.#valueAt(path);
      const id = idOf(value);
      if (id) return id;
      if (!isBlank(value)) this.onUnreadable?.(path, shapeOf(value));
    }
    return undefined;
  }

  /**
   * The names in all of these: text, or a list of text and whole numbers. Roles may also be an
   * object's keys, or a lone number, which among other rights would be a bit mask.
   */
  names(paths: readonly string[], separator: RegExp, { areRoles = false } = {}): string[] {
    const found = new Set<string>();
    for (const path of paths) {
      const value = this.#valueAt(path);
      if (typeof value === 'string' && /^\s*[[{]\s*"/.test(value))
        this.onUnreadable?.(path, 'JSON inside text');
      const items = typeof value === 'string' ? value.trim().split(separator) : [value].flat();
      for (const item of items) {
        if (isBlank(item)) continue;
        const name = areRoles || typeof value !== 'number' ? idOf(item) : undefined;
        const names = name ? [name] : areRoles && keysAsNames(item);
        if (names) for (const name of names) found.add(name);
        else this.onUnreadable?.(path, (item === value ? '' : 'a list with ') + shapeOf(item));
      }
    }
    found.delete('');
    return [...found];
  }

  #valueAt(path: string): unknown {
    const value = valueAt(this.claims, path);
    if (value !== undefined) return value;
    // OpenID Connect Core §5.6.2. Entra ID does this for a user with too many groups.
    if (valueAt(this.claims._claim_names, path) !== undefined)
      this.onUnreadable?.(path, 'only referred to, in _claim_names');
    for (let end = path.indexOf('.'); end > 0; end = path.indexOf('.', end + 1)) {
      const parent = valueAt(this.claims, path.slice(0, end));
      if (!isObject(parent) && !isBlank(parent))
        this.onUnreadable?.(path, `looked for inside ${shapeOf(parent)}`);
    }
    return undefined;
  }
}
