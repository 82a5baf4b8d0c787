import { basePathOf, searchOf } from '../../../base/http/paths.js';
import { valueAt } from '../../../base/json.js';
import type { TokenPlace } from '../../../inbound/authenticators/token-from.options.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import { addressesOf, type SiteOf } from '../../../inbound/http/site.js';
import type { IssuerSettings } from '../../../inbound/tokens/issuer.options.js';
import { PUBLIC_KEY_ALGORITHMS } from '../../../signing/keys.js';
import { sendJson } from '../server/messages.js';
import { authorizationServers } from './authorization-servers.js';
import type { Endpoint, Endpoints } from './endpoints.js';
import type { RouteScopes } from './route-scopes.js';

const PATH = '/.well-known/oauth-protected-resource';
/** A proxy in front has a small buffer for the head of an answer. */
const MAX_URL_LENGTH = 1000;

interface MetadataSettings {
  readonly issuers: readonly IssuerSettings[];
  readonly publicUrl?: string;
  readonly tokenFrom: readonly TokenPlace[];
}

/** Tells clients where to get a token for this service (RFC 9728). */
export class ResourceMetadata {
  constructor(
    private readonly settings: MetadataSettings,
    private readonly siteOf: SiteOf,
    private readonly routes: RouteScopes,
  ) {}

  /**
   * For a challenge. A client discards metadata whose `resource` is not the URL that it called
   * (§3.3), and the well-known part goes before that URL's path (§3.1).
   */
  urlFor(request: InboundRequest): string | undefined {
    try {
      const site = this.siteOf(request);
      const [address = site] = addressesOf(request, site);
      const root = new URL(site).origin + PATH + basePathOf(site);
      const path = address.slice(site.length);
      if (!this.routes.at(path, new URL(site).host)) return root;
      const search = searchOf(request.originalUrl);
      const query = /[?&]access_token=/.test(search) ? '' : search;
      const own = path === '/' && basePathOf(site) === '' ? root : root + path;
      const fitting = [own + query, own].find(({ length }) => length <= MAX_URL_LENGTH);
      return new URL(fitting ?? root).href;
    } catch {
      return undefined;
    }
  }

  publish(endpoints: Endpoints): void {
    const root = PATH + basePathOf(this.settings.publicUrl);
    endpoints.add('GET', root, (request, response) =>
      this.#describe('', this.routes.all)(request, response),
    );
    endpoints.addFinder((asked, request) => {
      if (!asked.startsWith(`${root}/`)) return undefined;
      const path = asked.slice(root.length);
      const scopes = this.routes.at(path, this.#hostOf(request));
      return scopes && this.#describe(path, scopes);
    });
  }

  /** Nothing for a request that names no valid host, which is refused when it is answered. */
  #hostOf(request: InboundRequest): string | undefined {
    try {
      return new URL(this.siteOf(request)).host;
    } catch {
      return undefined;
    }
  }

  #describe(path: string, scopes: readonly string[]): Endpoint {
    const { issuers, tokenFrom } = this.settings;
    return (request, response) => {
      // §3.3: exactly the address from which the client made this one.
      const resource = this.siteOf(request) + path + searchOf(request.originalUrl);
      const servers = authorizationServers(issuers, new URL(resource));
      sendJson(response, 200, {
        resource,
        authorization_servers: servers.length > 0 ? servers : undefined,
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
    };
  }
}
