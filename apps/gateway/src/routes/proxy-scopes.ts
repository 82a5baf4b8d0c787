import { AuthError } from '@baton/auth';
import type { ScopedRoutes } from '@baton/auth/private/proxy';
import { RouteTable } from './route-table.js';
import type { RouteSettings } from './route.options.js';

function neededBy(routes: readonly RouteSettings[]): string[] {
  return routes.flatMap(({ scopes = [] }) => scopes);
}

/**
 * The scopes that the proxy's routes need, for the gateway's metadata.
 * @param base what their paths start with, of the path of `publicUrl`
 */
export function proxyScopes(
  routes: readonly RouteSettings[],
  base: string,
): Required<ScopedRoutes> {
  const table = new RouteTable(routes);
  const hosts = new Set(routes.map(({ host }) => host));
  return {
    scopes: neededBy(routes),
    hasHost: (name) => hosts.has(name),
    scopesAt(path, host) {
      try {
        return neededBy(table.match('GET', base + path, host).candidates);
      } catch (error) {
        // No route has the path, or it is ambiguous.
        if (error instanceof AuthError) return undefined;
        throw error;
      }
    },
  };
}
