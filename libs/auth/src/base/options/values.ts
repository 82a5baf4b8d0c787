import { validateHeaderValue } from 'node:http';
import { z } from 'zod';
import { HOP_BY_HOP } from '../http/hop-by-hop.js';
import { valueAt } from '../json.js';
import { Secret } from '../secret.js';
import { STRAY_TEXT, suggest } from './problems.js';

/** An object that refuses unknown keys and names the nearest valid one. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<z.core.util.Writeable<Shape>, z.core.$strict> {
  return z.strictObject(shape, {
    error(issue) {
      if (issue.code !== 'unrecognized_keys') return undefined;
      const about = (key: string): string =>
        valueAt(issue.input, key) === null
          ? STRAY_TEXT
          : `unknown key${suggest(key, Object.keys(shape))}`;
      return issue.keys.map(about).join('\n');
    },
  });
}

/** A list of one may be a plain value. */
export function list<Item extends z.ZodType>(
  item: Item,
): z.ZodType<z.output<Item>[], z.input<Item> | z.input<Item>[]> {
  return z.union([z.array(item), item.transform((value) => [value])]);
}

const EMPTY = 'must not be an empty list';

/** A list for which "empty" has no safe meaning. */
export function filledList<Item extends z.ZodType>(item: Item): ReturnType<typeof list<Item>> {
  return list(item).refine((items) => items.length > 0, EMPTY);
}

/**
 * Names of which any one will do. A plain `a,b`, as a variable gives it, stands for both, and for
 * itself, since a token may spell it so. An LDAP name such as `CN=api,O=Shop` is not split.
 */
export function anyOf<Item extends z.ZodType<string>>(item: Item): ReturnType<typeof list<Item>> {
  const split = (value: string): string[] => {
    if (!value.includes(',') || value.includes('=')) return [value];
    return [...value.split(',').flatMap((part) => part.trim() || []), value];
  };
  return z
    .union([z.array(item), item.transform(split)])
    .refine((items) => items.length > 0, EMPTY) as ReturnType<typeof list<Item>>;
}

/**
 * YAML reads an unquoted id such as 12345 as a number; it is text all the same. An empty one aborts,
 * or checks across keys would get it in place of what it is turned into.
 */
export const text = z.union([
  z.number().transform(String),
  z.string().min(1, { error: 'must not be empty', abort: true }),
]);

export const secret = text.transform((value) => new Secret(value));

/** Only a config file's are filled in. As a key, one would be known to whoever reads the code. */
export function isPlaceholder(value: string): boolean {
  return /^\$\{(\w+(:-.*)?|file:.+)\}$/.test(value);
}

export const UNFILLED = 'is a placeholder that nothing has filled in; in code, give its value';

export const flag = z.union([z.boolean(), z.stringbool({ error: 'must be true or false' })]);

export function integer(min: number, max: number): z.ZodType<number, number | string> {
  const problem = `must be a whole number from ${min} to ${max}`;
  const error = ({ input }: { input?: unknown }): string | undefined =>
    input === undefined || input === null ? undefined : problem;
  return z
    .union([z.number(), z.string({ error }).trim().regex(/^\d+$/, problem).transform(Number)])
    .refine((value) => Number.isInteger(value) && value >= min && value <= max, problem);
}

function quantity(units: Record<string, number>, example: string): z.ZodType<number, string> {
  const pattern = new RegExp(`^\\s*(\\d+(?:\\.\\d+)?) ?(${Object.keys(units).join('|')})\\s*$`);
  const error = `must be a number with a unit, such as ${example}`;
  return z
    .string({ error })
    .regex(pattern, { error, abort: true })
    .transform((value) => {
      const [, amount, unit = ''] = pattern.exec(value) ?? [];
      return Math.round(Number(amount) * (units[unit] ?? NaN));
    })
    .refine(Number.isSafeInteger, 'is too large');
}

/** In milliseconds. */
export const duration = quantity(
  { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 },
  '500ms, 30s or 10m',
);

/** A duration that a timer waits for. Node fires a longer timer at once. */
export const delay = duration.refine(
  (ms) => ms > 0 && ms <= 24 * 86_400_000,
  'must be from 1ms to 24d',
);

/** In bytes. */
export const size = z.union([
  z.int().nonnegative(),
  z
    .string()
    .regex(/^\d+$/, 'must be a size, such as 64KiB or 100MiB')
    .transform(Number)
    .refine(Number.isSafeInteger, 'is too large'),
  quantity(
    { B: 1, kB: 1e3, KB: 1e3, MB: 1e6, GB: 1e9, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30 },
    '64KiB or 100MiB',
  ),
]);

function httpUrl(value: string): URL | undefined {
  return /^https?:\/\//i.test(value) && URL.canParse(value) ? new URL(value) : undefined;
}

export const url = z
  .string()
  .trim()
  .refine(httpUrl, { error: 'must be an http:// or https:// URL', abort: true })
  .refine((value) => {
    const { username, password } = new URL(value);
    return username + password === '';
  }, 'must not hold a user name or password');

/** A URL that paths are appended to. It comes out with no final slash. */
export const baseUrl = url
  .refine((value) => !/[?#]/.test(value), 'must not have a query or a fragment')
  .transform((value) => new URL(value).href.replace(/\/+$/, ''));

/** A forward proxy's URL, which may hold its password. */
export const proxyUrl = z
  .string()
  .refine((value) => {
    const { pathname, search, hash } = httpUrl(value) ?? {};
    return pathname === '/' && !search && !hash;
  }, 'must be an http:// or https:// URL with no path; in a password, write / as %2F, ? as %3F and # as %23')
  .refine(
    (value) => !/%(?![0-7][0-9a-f])/i.test(value),
    'may hold only escapes of ASCII; write % as %25',
  )
  .transform((value) => new Secret(value));

export const headerName = z.string().regex(/^[!#$%&'*+.^_`|~\w-]+$/, 'must be a header name');

/** Of a header that the config may put on a request. */
export const sentHeaderName = headerName.refine(
  (name) =>
    (!HOP_BY_HOP.has(name.toLowerCase()) || /^proxy-authorization$/i.test(name)) &&
    !/^(host|content-length|x-request-id|traceparent|tracestate)$/i.test(name),
  'is a header that Baton sets itself',
);

export const headerValue = secret.refine((value) => {
  try {
    validateHeaderValue('name', value.reveal());
    return true;
  } catch {
    return false;
  }
}, 'holds a character that a header cannot carry');

export const headers = z.record(sentHeaderName, headerValue);

/** An option that only code can give. */
export function callback<Callback>(): z.ZodType<Callback, Callback> {
  return z.custom<Callback>(
    (value) => typeof value === 'function',
    'must be a function, given in code',
  );
}
