import { AuthError } from '@baton/auth';
import { basePathOf, isUnder, pathOf } from '@baton/auth/private/base';
import { strippedPrefixOf, type ScopedRoutes } from '@baton/auth/private/proxy';
import type { AccessRule, AuthRuntime } from '@baton/auth/private/server';
import type { ServedReply, ServedRequest } from '@baton/service';
import { pathAtTarget, type Mount } from './mount.js';
import { proxyRoutes, type ProxyRoute } from './proxy-route.js';
import { proxyScopes } from './proxy-scopes.js';
import { RouteTable } from './route-table.js';
import type { RouteSettings } from './route.options.js';

const USUAL_METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];

/** Where one request goes, and what must hold for it. */
export interface Routed {
  readonly route: ProxyRoute;
  readonly rules: readonly AccessRule[];
  readonly mount: Mount;
  /** The path and query at the target. */
  readonly targetUrl: string;
  /** The path and query as the client knows them. */
  readonly clientUrl: string;
}

/** All that is derived from the config's routes, for the proxy and the check port alike. */
export class Routes {
  readonly scoped: Required<ScopedRoutes>;
  readonly #table: RouteTable<ProxyRoute>;
  /** The path of `auth.publicUrl`, if there is one. */
  readonly #base: string | undefined;
  /** Finds that path at the start of a request's, and refuses other spellings of it. */
  readonly #baseTable: RouteTable<{ path: string }> | undefined;
  readonly #writtenWithBase: boolean;

  constructor(
    routes: readonly RouteSettings[],
    private readonly auth: Pick<AuthRuntime, 'gate' | 'httpTargets' | 'settings'>,
  ) {
    const { publicUrl } = auth.settings;
    this.#table = new RouteTable(proxyRoutes(routes, auth.httpTargets));
    const base = (this.#base = publicUrl && basePathOf(publicUrl));
    this.#baseTable = base ? new RouteTable([{ path: '' }, { path: decodeURI(base) }]) : undefined;
    this.#writtenWithBase = !!base && routes.some(({ path }) => isUnder(encodeURI(path), base));
    this.scoped = proxyScopes(routes, (this.#writtenWithBase && base) || '');
  }

  /**
   * Tells the request its route's name, or throws if there is none. For a 405, `reply` is told the
   * methods that have one.
   */
  find(request: ServedRequest, reply: ServedReply): Routed {
    const { method, originalUrl: url } = request;
    let path = pathOf(url);
    const query = url.slice(path.length);
    let front = this.#base ?? strippedPrefixOf(request);
    const below = this.#baseTable?.match('GET', path).rest ?? path;
    if (below !== path) {
      if (this.#writtenWithBase) front = '';
      else path = below || '/';
    }

    const { route, candidates, rest, rivals } = this.#table.match(method, path, request.host);
    if (!route) throw notAllowed(candidates, reply);
    let { rules } = route;
    // Where two routes to one server fit, the resource is that of both.
    for (const rival of rivals) {
      if (!rival.candidates.some((other) => other.origin === route.origin)) continue;
      if (!rival.route) throw notAllowed(rival.candidates, reply);
      if (!rival.route.settings.public) rules = this.#together(rules, rival.route.settings);
    }
    request.routeName = route.name;
    const mount = route.mountOf(front, path);
    const targetUrl = pathAtTarget(mount, rest) + query;
    return { route, rules, mount, targetUrl, clientUrl: front + path + query };
  }

  /** The gate goes by the last list of authenticators, so that one holds those which all accept. */
  #together(rules: readonly AccessRule[], rule: AccessRule): AccessRule[] {
    const { gate } = this.auth;
    const strict = rules.filter((one) => !one.public);
    const authenticators = gate
      .authenticatorsFor([rule])
      .filter((name) => strict.length === 0 || gate.authenticatorsFor(strict).includes(name));
    return [...rules, { ...rule, authenticators }];
  }
}

/** The routes in force. Each request reads them once, so they can be replaced at any time. */
export class CurrentRoutes implements ScopedRoutes {
  constructor(public routes: Routes) {}

  get scopes(): ScopedRoutes['scopes'] {
    return this.routes.scoped.scopes;
  }

  scopesAt(path: string, host: string | undefined): ReturnType<ScopedRoutes['scopesAt']> {
    return this.routes.scoped.scopesAt(path, host);
  }

  hasHost(name: string): boolean {
    return this.routes.scoped.hasHost(name);
  }
}

function notAllowed(candidates: readonly ProxyRoute[], reply: ServedReply): AuthError {
  const allowed = new Set(candidates.flatMap(({ methods = USUAL_METHODS }) => methods));
  reply.header('allow', [...allowed].join(', '));
  return new AuthError('method_not_allowed');
}
