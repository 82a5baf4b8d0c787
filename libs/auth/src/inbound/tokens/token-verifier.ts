import { LRUCache } from 'lru-cache';
import { peekJwt, type JsonObject } from '../../base/json.js';
import { andThen, type MaybePromise } from '../../base/maybe-promise.js';
import { quote } from '../../base/reason.js';
import { signerOf, type Caller } from '../../caller/caller.js';
import { differsByFinalSlash, isAdfsName } from '../../oauth/discovery.js';
import type { Keys } from '../jwt/keys.js';
import type { Tenant, Tenants } from '../tenants/tenants.js';
import { CacheAdmission } from './cache-admission.js';
import { checkTimes, UnclaimedToken } from './check-claims.js';
import { refuseSeal } from './check-kind.js';
import type { Introspection } from './introspection.js';
import { introspectsAll, isIssuerOf, type IssuerSettings } from './issuer.options.js';
import type { TrustedIssuer } from './trusted-issuer.js';

interface Verified {
  readonly token: string;
  readonly caller: Caller;
  readonly issuer: TrustedIssuer;
  readonly keys: Keys;
  readonly tenant: Tenant | undefined;
}

/** The token, its parsed claims and the caller around them. */
function bytesOf({ token }: Verified): number {
  return 2 * token.length + 600;
}

/** The end of a signature finds a token's entry, and is much quicker to hash than all of it. */
function keyOf(token: string): string {
  return token.slice(-24);
}

/** A copy for a cache. A slice of a header would keep all of that header alive, unmeasured. */
function detached(token: string): string {
  return Buffer.from(token).toString();
}

/**
 * Turns an access token into a caller. Only the signature check is ever skipped: an entry is for
 * one whole token, holds for one version of the issuer's keys, and has its times checked anew.
 */
export class TokenVerifier {
  readonly #verified: LRUCache<string, Verified>;
  readonly #admission: CacheAdmission;
  #lastHeader: { readonly encoded: string; readonly header: JsonObject } | undefined;

  constructor(
    readonly issuers: readonly TrustedIssuer[],
    cacheBytes: number,
    private readonly introspection?: Introspection,
    readonly tenants: readonly Tenants[] = [],
  ) {
    this.#verified = new LRUCache({ maxSize: Math.max(1, cacheBytes), sizeCalculation: bytesOf });
    // About twice as many as the cache holds.
    this.#admission = new CacheAdmission(cacheBytes / 1024);
  }

  verify(token: string): MaybePromise<Caller> {
    const known = this.#verified.get(keyOf(token));
    if (known?.token !== token || known.keys !== known.issuer.keys.current())
      return this.#verifyAnew(token);
    if (known.tenant && Date.now() >= known.tenant.admittedUntil) return this.#verifyAnew(token);
    checkTimes(known.caller.claims, known.issuer.settings.clockTolerance);
    return known.caller;
  }

  /** The entry of `issuers` by which `verify` took a caller. */
  settingsOf(caller: Caller): IssuerSettings {
    const { issuer, tenant } = signerOf(caller);
    const entry = tenant === undefined ? undefined : this.#tenantsOf(issuer);
    return (entry ?? this.issuerNamed(issuer)).settings;
  }

  /** A token's `iss` only picks among the configured issuers; it is never fetched. No tenant is one. */
  issuerNamed(name: unknown): TrustedIssuer {
    const issuer = this.issuers.find(({ settings }) => isIssuerOf(name, settings));
    if (issuer) return issuer;
    const names = [...this.issuers, ...this.tenants].map(({ settings }) => settings.issuer);
    const hint = names.some((known) => differsByFinalSlash(name, known))
      ? ': they differ by a trailing slash'
      : name === undefined
        ? '; requireIss: false on an issuer takes tokens with no iss'
        : '';
    throw new UnclaimedToken(
      `the issuer is ${quote(name)}, expected ${names.map(quote).join(' or ') || 'none'}${hint}`,
    );
  }

  #verifyAnew(token: string): MaybePromise<Caller> {
    const header = this.#headerOf(token);
    const unverified = header && peekJwt(token, 1);
    if (header) refuseSeal(header, unverified ?? {});
    // A JWT names its issuer, and must not be shown to any other.
    if (!header && this.introspection) return this.introspection.verify(detached(token));
    if (!header || !unverified) throw new UnclaimedToken('the token is not a signed JWT');
    const { iss } = unverified;
    const listed = this.issuers.find(({ settings }) => isIssuerOf(iss, settings));
    if (listed) return this.#verifyAt(listed, token, header);
    const tenants = this.#tenantsOf(iss);
    if (!tenants)
      return andThen(this.#bySecondName(iss, header), (issuer) =>
        this.#verifyAt(issuer, token, header),
      );
    return andThen(tenants.admit(tenants.idIn(iss) ?? ''), (tenant) =>
      andThen(this.#verifyAt(tenant.issuer, token, header, tenant), (caller) => {
        tenants.keep(tenant);
        return caller;
      }),
    );
  }

  #tenantsOf(iss: unknown): Tenants | undefined {
    return this.tenants.find((entry) => entry.idIn(iss) !== undefined);
  }

  /** Last, so that no name which an issuer gives itself can take a configured one's tokens. */
  #bySecondName(iss: unknown, header: JsonObject): MaybePromise<TrustedIssuer> {
    const known = (): TrustedIssuer | undefined =>
      this.issuers.find((issuer) => issuer.hasSecondName(iss));
    const issuer = known();
    if (issuer || !isAdfsName(iss)) return issuer ?? this.issuerNamed(iss);
    // Only its metadata tells an ADFS's second name, and that comes with its first keys.
    const unread = this.issuers.filter(
      ({ settings, keys }) => /\/adfs\/?$/i.test(settings.issuer) && !keys.current(),
    );
    return Promise.allSettled(unread.map(async ({ keys }) => keys.keysFor(header))).then(
      (asked) => {
        const found = known();
        const failure = asked.find((outcome) => outcome.status === 'rejected');
        if (!found && failure) throw failure.reason;
        return found ?? this.issuerNamed(iss);
      },
    );
  }

  #verifyAt(
    issuer: TrustedIssuer,
    token: string,
    header: JsonObject,
    tenant?: Tenant,
  ): MaybePromise<Caller> {
    if (this.introspection && introspectsAll(issuer.settings))
      return this.introspection.verify(detached(token));
    return andThen(issuer.checkSignature(token, header), ({ claims, keys }) => {
      if (!this.#admission.admits(token)) return issuer.accept(token, header, claims);
      const kept = detached(token);
      const caller = issuer.accept(kept, header, claims);
      this.#verified.set(keyOf(kept), { token: kept, caller, issuer, keys, tenant });
      return caller;
    });
  }

  /** Nearly every token starts with the same header as the one before. */
  #headerOf(token: string): JsonObject | undefined {
    const last = this.#lastHeader;
    if (last && token.startsWith(last.encoded) && token.split('.').length === 3) return last.header;
    const header = peekJwt(token, 0);
    if (header) this.#lastHeader = { encoded: token.slice(0, token.indexOf('.') + 1), header };
    return header;
  }
}
