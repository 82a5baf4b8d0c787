import {
  isInDomain,
  isObject,
  itemsOf,
  namesIn,
  option,
  under,
  unknownName,
  valueAt,
  type JsonObject,
  type Problem,
} from '@baton/auth/private/base';
import { authenticatorNames, cookieDomain, credentialProblems } from '@baton/auth/private/config';
import { endWithTokenProblems } from './end-with-token.js';
import { routeHost } from './route.options.js';
import { canonicalSegment, isParameter, segmentsOf } from './segments.js';

const isOn = (value: unknown): boolean => option.flag.safeParse(value).data === true;

/** Finds routes that share a path and a method, or whose paths a back end could not tell apart. */
function clashFinder(): (route: JsonObject) => boolean {
  const spellings = new Map<string, string>();
  const taken = new Set<string>();
  return ({ path, host, exact, methods = 'any' }) => {
    if (typeof path !== 'string') return false;
    let [prefix, clashes] = ['', false];
    for (const segment of segmentsOf(path).map((one) => (isParameter(one) ? ':' : one))) {
      prefix += `/${canonicalSegment(segment)}`;
      clashes ||= (spellings.get(prefix) ?? segment) !== segment;
      spellings.set(prefix, segment);
    }
    const place = [routeHost.safeParse(host).data, isOn(exact), prefix].join(' ');
    const keys = itemsOf(methods).map(([, method]) => `${String(method).toUpperCase()} ${place}`);
    clashes ||= keys.some((key) => taken.has(key));
    for (const key of keys) taken.add(key);
    return clashes;
  };
}

/** Why no login could ever admit a browser to this route. */
function loginProblem(route: JsonObject, auth: unknown): string | undefined {
  const lacks = (key: string, wanted: string): boolean =>
    route[key] !== undefined && !itemsOf(route[key]).some(([, item]) => item === wanted);
  if (!valueAt(auth, 'session')) return 'needs auth.session';
  if (isOn(route.public)) return 'does nothing on a public route';
  if (lacks('authenticators', 'session')) return 'needs session among the authenticators';
  if (lacks('callers', 'user')) return 'needs user among the callers';
  const host = routeHost.safeParse(route.host).data;
  const site = URL.parse(String(valueAt(auth, 'publicUrl')));
  const domain = cookieDomain.safeParse(valueAt(auth, 'session.cookieDomain')).data;
  return host && site && host !== site.hostname && !(domain && isInDomain(host, domain))
    ? 'needs the host of auth.publicUrl, which alone gets the session cookie, or session.cookieDomain'
    : undefined;
}

/** What the routes of an unparsed config ask of its `auth` block and do not find, and which clash. */
export function routeProblems(config: unknown): Problem[] {
  const auth = valueAt(config, 'auth');
  const targets = valueAt(auth, 'targets');
  const clashes = clashFinder();
  return itemsOf(valueAt(config, 'routes')).flatMap(([position, route]) => {
    if (!isObject(route)) return [];
    const target = isObject(targets) ? targets[String(route.target)] : undefined;
    const login = isOn(route.login) && loginProblem(route, auth);
    return under(
      ['routes', ...position],
      [
        ...unknownName(['target'], 'target', route.target, namesIn(targets)),
        ...(isObject(target) && target.url === undefined
          ? [{ path: ['target'], message: 'must be a target with a url' }]
          : []),
        ...itemsOf(route.authenticators).flatMap(([at, name]) =>
          unknownName(['authenticators', ...at], 'authenticator', name, authenticatorNames(auth)),
        ),
        ...under(['credential'], credentialProblems(route.credential, auth, target)),
        ...endWithTokenProblems(route, auth),
        ...(login ? [{ path: ['login'], message: login }] : []),
        ...(clashes(route)
          ? [
              {
                path: ['path'],
                message:
                  'an earlier route has the same path and method, or another spelling of the path',
              },
            ]
          : []),
      ],
    );
  });
}
