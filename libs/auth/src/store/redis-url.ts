// A URL holds a password, so no message here quotes any of it.

const ESCAPE = 'in a user name or password, write % as %25, / as %2F, ? as %3F and # as %23';

function canDecode(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

export function databaseIn({ pathname, searchParams }: URL): number {
  return Number(/\d+/.exec(pathname)?.[0] ?? searchParams.get('db') ?? 0);
}

/** Why a store's `url` cannot work, if it cannot. */
export function redisUrlProblem(text: string): string | undefined {
  if (!/^rediss?:\/\//.test(text)) return 'must be memory, or a redis:// or rediss:// URL';
  const url = URL.parse(text);
  const query = [...(url?.searchParams ?? [])];
  const afterHost = query.filter(([name]) => !['username', 'password'].includes(name)).flat();
  // An @ after the host shows that a reserved character has ended the login early.
  if (
    !url ||
    ![url.username, url.password].every(canDecode) ||
    [url.pathname, url.hash, ...afterHost].some((part) => part.includes('@'))
  )
    return `must be memory, or a redis:// or rediss:// URL; ${ESCAPE}`;
  if (
    !/^(\/\d{1,9})?\/?$/.test(url.pathname) ||
    !/^\d{0,9}$/.test(url.searchParams.get('db') ?? '')
  )
    return 'must name its database by number, as in redis://host/3';
  if (!/^[046]?$/.test(url.searchParams.get('family') ?? '')) return 'family must be 0, 4 or 6';
  // ioredis would put it before the keys that are written, and not before those of a scan.
  if (url.searchParams.get('keyPrefix')) return 'must not have keyPrefix; use prefix';
  return undefined;
}

/** ioredis takes any option from a URL's query, and lets it overrule those that it is given. */
export function urlUnder(options: object, text: string): string {
  const url = new URL(text);
  for (const [name, value] of Object.entries(options))
    if (value !== undefined) url.searchParams.delete(name);
  return url.href;
}
