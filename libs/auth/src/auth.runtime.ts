import type { AuthSettings } from './auth.options.js';
import { basePathOf, isInDomain } from './base/http/paths.js';
import { fingerprint } from './base/secret.js';
import { HttpTarget } from './integrations/http/client/http-target.js';
import { Endpoints } from './integrations/http/endpoints/endpoints.js';
import { revokeOwnToken } from './integrations/http/endpoints/logout.js';
import { ResourceMetadata } from './integrations/http/endpoints/resource-metadata.js';
import { RouteScopes } from './integrations/http/endpoints/route-scopes.js';
import { publishKeys } from './integrations/http/endpoints/signing-keys.js';
import { BrowserLogin } from './integrations/http/login/browser-login.js';
import { ErrorResponses } from './integrations/http/server/error-responses.js';
import { createAuthenticators } from './inbound/authenticators/registry.js';
import { Gate } from './inbound/gate.js';
import { calledSiteFrom, siteFrom, type SiteOf } from './inbound/http/site.js';
import { sealCheck } from './inbound/tokens/check-seal.js';
import { tokenCheck } from './inbound/tokens/check-token.js';
import { ownIssuerSettings } from './inbound/tokens/issuer.options.js';
import type { TokenVerifier } from './inbound/tokens/token-verifier.js';
import { Trust } from './inbound/tokens/trust.js';
import { TrustedIssuer } from './inbound/tokens/trusted-issuer.js';
import { IssuerDirectory } from './oauth/issuer-directory.js';
import { IssuerHttp } from './oauth/issuer-http.js';
import type { CredentialContext } from './outbound/credentials/context.js';
import { ReusedAssertions } from './outbound/reused-assertions.js';
import { sharedTokens } from './outbound/shared-tokens.js';
import { TargetDirectory } from './outbound/target-directory.js';
import { Target } from './outbound/target.js';
import { TokenCache } from './outbound/token-cache.js';
import { TokenCredentials } from './outbound/token-credentials.js';
import { RevocationList } from './revocation/revocation-list.js';
import { Revocations } from './revocation/revocations.js';
import { Signer } from './signing/signer.js';
import { createStorage, type Storage } from './store/storage.js';
import { AuthEvents } from './telemetry/auth-events.js';

/**
 * Every part of the library, wired together. It knows nothing of Nest's injector.
 *
 * A gateway's reload replaces parts, so read one when it is needed. Only `events`, `storage`,
 * `revoked` and `routeScopes` last as long as the process.
 */
export class AuthRuntime {
  readonly events: AuthEvents;
  readonly siteOf: SiteOf;
  readonly calledSiteOf: SiteOf;
  readonly metadata: ResourceMetadata | undefined;
  readonly storage: Storage;
  readonly issuers: IssuerDirectory;
  readonly verifier: TokenVerifier;
  readonly revoked: RevocationList;
  readonly revocations: Revocations;
  readonly login: BrowserLogin | undefined;
  readonly errors: ErrorResponses;
  readonly gate: Gate;
  readonly endpoints: Endpoints;
  readonly routeScopes: RouteScopes;
  readonly targets: TargetDirectory<Target>;
  readonly httpTargets: TargetDirectory<HttpTarget>;
  readonly #tokens: TokenCache;
  #trust: Trust;
  #starting: Promise<void> | undefined;
  #hasStarted = false;

  /** @param earlier hands over what must outlive a reload */
  constructor(
    readonly settings: AuthSettings,
    earlier?: AuthRuntime,
  ) {
    const events = (this.events = earlier?.events ?? new AuthEvents());
    this.routeScopes = earlier?.routeScopes ?? new RouteScopes();
    const { issuers, clients, session, signing, resourceMetadata } = settings;
    const siteOf = (this.siteOf = siteFrom(settings.publicUrl));
    const { values, shared, vault } = (this.storage =
      earlier?.storage ?? createStorage(settings.store, events));
    this.#tokens = earlier
      ? earlier.#tokens
      : new TokenCache(
          settings.cache.tokens,
          shared && sharedTokens(shared, vault, settings.http.timeout),
        );
    const sameHttp = earlier && fingerprint(earlier.settings.http) === fingerprint(settings.http);
    const http = sameHttp ? earlier.issuers.http : new IssuerHttp(settings.http);
    this.issuers = new IssuerDirectory(http, issuers, clients);
    this.#trust = new Trust(settings, this.issuers, events, earlier && earlier.#trust);
    this.verifier = this.#trust.verifier;
    this.revoked =
      earlier?.revoked ??
      new RevocationList(
        this.storage.shared,
        Math.max(settings.revocation.keepFor, session?.absoluteTimeout ?? 0),
        this.storage.failures,
      );
    const signer = signing && new Signer(signing, this.issuers.onlyClient?.settings.clientId);
    const own = signer && ownIssuerSettings(signer.issuer, signer.ownKeys);
    const seals = own && Object.values(settings.targets).some(({ url }) => url === undefined);
    this.revocations = new Revocations(this.revoked, seals ? [...issuers, own] : issuers, events, {
      callerFrom: Boolean(settings.callerFrom),
      authenticators: Object.keys(settings.authenticators).length > 0,
    });
    this.login =
      session &&
      new BrowserLogin(session, {
        issuers: this.issuers,
        verifier: this.verifier,
        storage: this.storage,
        events,
        revoked: this.revoked,
        revocations: this.revocations,
        siteOf,
        trustedOrigins: settings.trustedOrigins,
        timeout: settings.http.timeout,
      });

    const checkToken = tokenCheck(this.verifier, this.revoked, values);
    const authenticators = createAuthenticators(settings, {
      checkToken,
      checkSeal: sealCheck(
        this.verifier,
        own && new TrustedIssuer(own, this.issuers, events),
        this.revoked,
      ),
      values,
      revoked: this.revoked,
      siteOf,
      session: this.login?.findCaller,
    });
    const domain = session?.cookieDomain;
    this.calledSiteOf = calledSiteFrom(
      settings.publicUrl,
      (name) =>
        this.routeScopes.hasHost(name) || (domain !== undefined && isInDomain(name, domain)),
    );
    const metadata = (this.metadata = resourceMetadata
      ? new ResourceMetadata(settings, this.calledSiteOf, this.routeScopes)
      : undefined);
    this.errors = new ErrorResponses(events, (request) => metadata?.urlFor(request));
    const untilStarted =
      earlier?.gate.untilStarted ?? (() => (this.#hasStarted ? undefined : this.start()));
    this.gate = new Gate(authenticators, events, untilStarted, earlier?.gate);

    this.endpoints = new Endpoints(this.errors, basePathOf(settings.publicUrl));
    this.#addEndpoints(signer);
    this.targets = this.#createTargets(signer);
    this.httpTargets = new TargetDirectory(
      [...this.targets.all]
        .filter(([, target]) => target.settings.url)
        .map(([name, target]) => [
          name,
          new HttpTarget(target, events, earlier?.httpTargets.all.get(name)),
        ]),
      'target with a url named',
    );
  }

  /** Whether every issuer's tokens can be judged, which takes the revocations too. */
  get ready(): boolean {
    return this.revoked.loaded && this.unreadyIssuers.length === 0;
  }

  get unreadyIssuers(): string[] {
    return this.#trust.unready;
  }

  /** Waits briefly for the revocations, and not for the issuers: neither may stop the start. */
  start(): Promise<void> {
    if (!this.#starting) this.#trust.start();
    return (this.#starting ??= this.revoked.start().then(() => void (this.#hasStarted = true)));
  }

  /** A runtime for other settings, which shares this one's state. It begins to fetch its issuers' keys. */
  successor(settings: AuthSettings): AuthRuntime {
    const next = new AuthRuntime(settings, this);
    next.#trust.start();
    return next;
  }

  /**
   * Takes the parts of a successor. Calls under way end on the old ones, whose connections are
   * therefore not closed: they end by themselves once idle.
   */
  adopt(next: AuthRuntime): void {
    this.#trust.close(next.#trust);
    this.#trust = next.#trust;
    Object.assign(this, next);
  }

  /** Stops a successor, unless it was adopted. */
  release(next: AuthRuntime): void {
    if (next.#trust !== this.#trust) next.#trust.close(this.#trust);
  }

  async close(): Promise<void> {
    this.#trust.close();
    await this.login?.lifecycle.refresh.close();
    this.revoked.close();
    this.storage.failures.close();
    await Promise.all([
      this.issuers.http.close(),
      ...[...this.httpTargets.all.values()].map((target) => target.close()),
      this.storage.shared?.close?.(),
    ]);
  }

  #addEndpoints(signer: Signer | undefined): void {
    const { endpoints, settings } = this;
    const logout = revokeOwnToken(this.gate, this.revocations);
    if (this.login) this.login.addEndpoints(endpoints, this.gate, logout);
    else if (settings.logout) endpoints.add('POST', '/auth/logout', logout);
    if (signer) publishKeys(endpoints, signer);
    this.metadata?.publish(endpoints);
  }

  #createTargets(signer: Signer | undefined): TargetDirectory<Target> {
    const { settings, issuers, events } = this;
    const assertions = new ReusedAssertions(settings.cache.tokens);
    const contextOf = (name: string, url: string | undefined): CredentialContext => ({
      target: { name, url },
      revocationsKeptFor: this.revoked.keepFor,
      signer,
      assertions,
      tokens: new TokenCredentials(name, this.#tokens, events),
      customTypes: settings.credentialTypes,
      client: (client) => issuers.client(client),
      clientFor: (client, caller) => issuers.tenantClients.forCaller(client, caller),
      send: (address, request) => {
        const target = this.httpTargets.all.get(name);
        const dispatcher =
          new URL(address).origin === target?.url.origin ? target.connections : undefined;
        return issuers.http.send(address, { ...request, dispatcher });
      },
    });
    return new TargetDirectory(
      Object.entries(settings.targets).map(([name, own]) => [
        name,
        new Target(name, own, contextOf(name, own.url), this.revoked),
      ]),
    );
  }
}
