import { fingerprint } from '../../base/secret.js';
import type { IssuerDirectory } from '../../oauth/issuer-directory.js';
import type { AuthEvents } from '../../telemetry/auth-events.js';
import { loadPassportJwt } from '../jwt/jwt.strategy.js';
import { Tenants } from '../tenants/tenants.js';
import { Introspection } from './introspection.js';
import type { IssuerSettings } from './issuer.options.js';
import { Readiness } from './readiness.js';
import { TokenVerifier } from './token-verifier.js';
import { TrustedIssuer } from './trusted-issuer.js';

interface TrustSettings {
  readonly issuers: readonly IssuerSettings[];
  readonly cache: { readonly callers: number };
  readonly http: { readonly timeout: number };
}

function unchanged<Entry extends { readonly settings: IssuerSettings }>(
  entries: readonly Entry[] | undefined,
  settings: IssuerSettings,
): Entry | undefined {
  return entries?.find((entry) => fingerprint(entry.settings) === fingerprint(settings));
}

/** Not written in the constructor, where this closure would keep every earlier `Trust` alive. */
function trustIn(
  directory: IssuerDirectory,
  events: AuthEvents,
): (settings: IssuerSettings) => TrustedIssuer {
  return (settings) => new TrustedIssuer(settings, directory, events);
}

/** The issuers of one config, and what verifies their tokens. */
export class Trust {
  readonly verifier: TokenVerifier;
  readonly #introspection: Introspection | undefined;
  readonly #readiness: Readiness;

  /**
   * @param earlier hands over each issuer that is configured as before, with its keys. The cache of
   * verified tokens is never handed over, so every token is judged by the new settings.
   */
  constructor(
    { issuers, cache, http }: TrustSettings,
    private readonly directory: IssuerDirectory,
    events: AuthEvents,
    earlier?: Trust,
  ) {
    const kept = earlier?.directory.http === directory.http ? earlier : undefined;
    const trust = trustIn(directory, events);
    const trusted = issuers
      .filter(({ tenants }) => !tenants)
      .map((one) => unchanged(kept?.verifier.issuers, one) ?? trust(one));
    const tenants = issuers
      .filter((one) => one.tenants)
      .map(
        (one) => unchanged(kept?.verifier.tenants, one) ?? new Tenants(one, trust, http.timeout),
      );
    // A tenant's issuer is made at its first request, which is too late to find a package missing.
    if (tenants.length > 0) loadPassportJwt();
    const asked = trusted.find(({ settings }) => settings.introspection);
    const how = asked?.settings.introspection;
    this.#introspection =
      how &&
      ((kept && kept.#introspectionAt(asked, directory)) ??
        new Introspection(asked, how, directory, cache.callers, events));
    this.verifier = new TokenVerifier(trusted, cache.callers, this.#introspection, tenants);
    this.#readiness = new Readiness(trusted, this.#introspection, events);
  }

  /** The names of the issuers whose tokens cannot be judged right now. */
  get unready(): string[] {
    return this.#readiness.unready.map(({ settings }) => settings.issuer);
  }

  start(): void {
    this.#readiness.start();
  }

  /** Stops asking issuers, apart from those that `serving` has too. */
  close(serving?: Trust): void {
    this.#readiness.close();
    for (const issuer of this.verifier.issuers)
      if (!serving?.verifier.issuers.includes(issuer)) issuer.keySet?.close();
    if (!serving || serving.#introspection !== this.#introspection)
      this.#introspection?.health.close();
  }

  /** This one's introspection, if it would ask the same issuer as the same client. */
  #introspectionAt(issuer: TrustedIssuer, directory: IssuerDirectory): Introspection | undefined {
    if (this.#introspection?.issuer !== issuer) return undefined;
    const name = issuer.settings.introspection?.client;
    const same = this.directory.client(name).fingerprint === directory.client(name).fingerprint;
    return same ? this.#introspection : undefined;
  }
}
