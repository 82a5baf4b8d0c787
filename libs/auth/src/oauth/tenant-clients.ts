import { LRUCache } from 'lru-cache';
import { quote } from '../base/reason.js';
import { fillIn, isTemplate, tenantIn } from '../base/tenant-template.js';
import type { Caller } from '../caller/caller.js';
import { AuthError } from '../errors/auth.error.js';
import { Discovery, type IssuerLocation } from './discovery.js';
import type { IssuerHttp } from './issuer-http.js';
import { OAuthClient } from './oauth-client.js';

const MAX_CLIENTS = 10_000;

export interface KnownIssuer extends IssuerLocation {
  readonly profile?: string;
  readonly speaksFor?: readonly string[] | undefined;
}

/** Picks the token endpoint that a caller's token may be shown to. Each tenant has its own outages. */
export class TenantClients {
  readonly #clients = new LRUCache<string, OAuthClient>({ max: MAX_CLIENTS });
  readonly #issuers: readonly KnownIssuer[];
  readonly #templates: readonly KnownIssuer[];

  constructor(
    issuers: readonly KnownIssuer[],
    private readonly http: IssuerHttp,
  ) {
    const spokenFor = issuers
      .flatMap(({ speaksFor = [] }) => speaksFor)
      .filter((name) => !issuers.some(({ issuer }) => issuer === name));
    this.#issuers = [...issuers, ...[...new Set(spokenFor)].map((issuer) => ({ issuer }))];
    this.#templates = this.#issuers.filter(({ issuer }) => isTemplate(issuer));
  }

  /** The entries of `issuers` whose tenants a client serves. Entra ID has two names for each. */
  servedBy({ settings }: OAuthClient): readonly KnownIssuer[] {
    const own = this.#templates.find(({ issuer }) => issuer === settings.issuer);
    return this.#templates.filter(
      (one) => !own || one === own || (one.profile === 'entra' && own.profile === 'entra'),
    );
  }

  forCaller(client: OAuthClient, caller: Caller): OAuthClient {
    if (!client.servesTenants) {
      const [own] = this.#tenantsIn(this.#templates, client.settings.issuer);
      const theirs = caller.tenant ?? this.#tenantsIn(this.#templates, caller.issuer)[0];
      if (own === undefined || own === (theirs ?? own)) return client;
      const reason = `the client is of the tenant ${quote(own)}, and the caller of ${quote(theirs)}; put {tenantid} in the client's issuer`;
      throw new AuthError('credential_rejected', reason);
    }
    const [tenant] = this.#tenantsIn(this.servedBy(client), caller.issuer);
    // An entry of its own admits a tenant too.
    const listed = this.#issuers.some(({ issuer }) => issuer === caller.issuer);
    if (tenant !== undefined && (listed || tenant === caller.tenant))
      return this.forTenant(client, tenant);
    const reason = `the caller's issuer ${quote(caller.issuer)} is not a tenant that the client serves`;
    throw new AuthError('credential_rejected', reason);
  }

  forTenant({ settings, discovery, fingerprint }: OAuthClient, tenant: string): OAuthClient {
    const key = `${fingerprint} ${tenant}`;
    let client = this.#clients.get(key);
    if (client) return client;
    const location = discovery && {
      issuer: fillIn(discovery.location.issuer, tenant),
      discoveryUrl: fillIn(discovery.location.discoveryUrl, tenant),
      allowHttp: discovery.location.allowHttp,
    };
    client = new OAuthClient(
      {
        ...settings,
        ...location,
        tokenUrl: fillIn(settings.tokenUrl, tenant),
        assertionAudience: fillIn(settings.assertionAudience, tenant),
      },
      location && new Discovery(location, this.http),
      this.http,
    );
    this.#clients.set(key, client);
    return client;
  }

  #tenantsIn(templates: readonly KnownIssuer[], name: string | undefined): string[] {
    return templates.flatMap(({ issuer }) => tenantIn(issuer, name) ?? []);
  }
}
