import { valueAt } from '../../../base/json.js';
import type { TokenPlace } from '../../../inbound/authenticators/token-from.options.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import type { SiteOf } from '../../../inbound/http/site.js';
import type { IssuerSettings } from '../../../inbound/tokens/issuer.options.js';
import { PUBLIC_KEY_ALGORITHMS } from '../../../signing/keys.js';
import { sendJson } from '../server/messages.js';
import type { Endpoint, Endpoints } from './endpoints.js';
import type { RouteScopes } from './route-scopes.js';

const PATH = '/.well-known/oauth-protected-resource';

/** RFC 9728 §3.1: a resource's own path goes after the well-known part. */
function pathFor(site: string): string {
  return PATH + new URL(site).pathname.replace(/\/$/, '');
}

export function metadataUrl(siteOf: SiteOf, request: InboundRequest): string | undefined {
  try {
    const site = siteOf(request);
    return new URL(pathFor(site), site).href;
  } catch {
    return undefined;
  }
}

/** Tells clients where to get a token for this service (RFC 9728). */
export function publishMetadata(
  endpoints: Endpoints,
  {
    issuers,
    publicUrl,
    tokenFrom,
  }: {
    readonly issuers: readonly IssuerSettings[];
    readonly publicUrl?: string;
    readonly tokenFrom: readonly TokenPlace[];
  },
  siteOf: SiteOf,
  routes: RouteScopes,
): void {
  const servers = issuers.filter(
    ({ issuer, secret, publicKey, singleUse, tenants }) =>
      /^https?:/.test(issuer) && !(secret ?? publicKey) && !singleUse && !tenants,
  );
  const describe =
    (path: string, scopes: readonly string[]): Endpoint =>
    (request, response) =>
      sendJson(response, 200, {
        resource: siteOf(request) + path,
        authorization_servers: servers.length > 0 ? servers.map(({ issuer }) => issuer) : undefined,
        scopes_supported: scopes.length > 0 ? [...new Set(scopes)].sort() : undefined,
        bearer_methods_supported: tokenFrom.some(
          (place) => valueAt(place, 'query') === 'access_token',
        )
          ? ['header', 'query']
          : ['header'],
        dpop_signing_alg_values_supported: PUBLIC_KEY_ALGORITHMS,
        dpop_bound_access_tokens_required:
          issuers.length > 0 && issuers.every(({ requireDpop }) => requireDpop),
        tls_client_certificate_bound_access_tokens: 'encrypted' in request.socket,
      });
  const root = publicUrl ? pathFor(publicUrl) : PATH;
  const below = `${root}/`;
  endpoints.add('GET', root, (request, response) => describe('', routes.all)(request, response));
  // §3.3: `resource` is exactly the address from which the client made this one.
  endpoints.addFinder((asked) => {
    if (!asked.startsWith(below)) return undefined;
    const path = asked.slice(root.length);
    const scopes = routes.at(path);
    return scopes && describe(path, scopes);
  });
}
