import type { JsonObject } from '../../base/json.js';
import { andThen, type MaybePromise } from '../../base/maybe-promise.js';
import { quote } from '../../base/reason.js';
import { CallerCredential, createCaller, type Caller } from '../../caller/caller.js';
import type { Discovery } from '../../oauth/discovery.js';
import type { IssuerDirectory } from '../../oauth/issuer-directory.js';
import type { Algorithm } from '../../signing/keys.js';
import type { AuthEvents } from '../../telemetry/auth-events.js';
import { fetchKeys } from '../jwt/fetch-keys.js';
import { KeySet } from '../jwt/key-set.js';
import {
  acceptedAlgorithms,
  canVerify,
  fixedKeys,
  keysFitting,
  type Keys,
  type KeySource,
} from '../jwt/keys.js';
import { signatureCheck, type CheckWithKeys } from '../jwt/signature.js';
import type { Profile } from '../profiles/profile.js';
import { profileOf } from '../profiles/registry.js';
import { checkTenant } from '../tenants/check-tenant.js';
import { checkAudience, checkTimes, invalid } from './check-claims.js';
import { checkKind } from './check-kind.js';
import type { OnUnreadable } from './claim-reader.js';
import { describeCaller } from './describe-caller.js';
import { isIssuerOf, type IssuerSettings } from './issuer.options.js';
import { originIn } from './speaks-for.js';
import { reportUnreadable } from './unreadable-claims.js';

interface Signed {
  readonly claims: JsonObject;
  readonly keys: Keys;
}

/** An issuer whose tokens this service accepts. */
export class TrustedIssuer {
  readonly keys: KeySource;
  /** Nothing if the keys are in the config. */
  readonly keySet: KeySet | undefined;
  readonly discovery: Discovery;
  readonly #profile: Profile;
  readonly #algorithms: readonly Algorithm[];
  readonly #signature: CheckWithKeys;
  readonly #onUnreadable: OnUnreadable;

  constructor(
    readonly settings: IssuerSettings,
    directory: IssuerDirectory,
    events: AuthEvents,
  ) {
    const discovery = (this.discovery = directory.discovery(settings));
    const fetch = async (): Promise<Keys> =>
      fetchKeys(
        settings.jwksUrl ?? (await discovery.endpoint('jwks_uri')),
        directory.http,
        settings.issuer,
      );
    const fixed = settings.secret ?? settings.publicKey;
    this.keySet = fixed ? undefined : new KeySet(settings, fetch, events);
    this.keys = this.keySet ?? fixedKeys(fixed ?? []);
    this.#profile = profileOf(settings, 'jwt');
    this.#algorithms = acceptedAlgorithms(settings);
    this.#signature = signatureCheck(this.#algorithms);
    this.#onUnreadable = reportUnreadable(settings.issuer, events);
  }

  /** Whether some JWT of this issuer could be verified without asking it. */
  get hasUsableKey(): boolean {
    return this.usableKeys.length > 0;
  }

  get usableKeys(): Keys {
    return (this.keys.current() ?? []).filter((key) => canVerify(key, this.#algorithms));
  }

  /** A caller's `issuer` is the configured name all the same, so no issuer can take another's. */
  hasSecondName(iss: unknown): boolean {
    return iss !== undefined && iss === this.discovery.accessTokenIssuer;
  }

  /** Proves that this issuer signed a JWT, and tells which version of its keys did. */
  checkSignature(token: string, header: JsonObject): MaybePromise<Signed> {
    if (!this.#algorithms.includes(header.alg as Algorithm)) {
      throw invalid(
        `the algorithm is ${quote(header.alg)}, expected ${this.#algorithms.join(', ')}`,
      );
    }
    if (header.crit !== undefined)
      throw invalid('the header has crit, and no extension is supported');
    return andThen(this.keys.keysFor(header), (keys) => this.#checkWith(keys, token, header));
  }

  #checkWith(keys: Keys, token: string, header: JsonObject): MaybePromise<Signed> {
    return andThen(this.#signature(token, keysFitting(keys, header)), (outcome) => {
      if (!outcome)
        throw invalid(`the issuer has no ${quote(header.alg)} key with kid ${quote(header.kid)}`);
      if ('claims' in outcome) {
        const { claims } = outcome;
        if (isIssuerOf(claims.iss, this.settings) || this.hasSecondName(claims.iss))
          return { claims, keys };
        throw invalid(
          `the issuer is ${quote(claims.iss)}, expected ${quote(this.settings.issuer)}`,
        );
      }
      // An issuer may replace a key and keep its kid, or have none.
      return andThen(this.keySet?.newerThan(keys), (newer) => {
        if (!newer) throw invalid(`the signature does not verify: ${outcome.problem}`);
        return this.#checkWith(newer, token, header);
      });
    });
  }

  /** Decides whether genuine claims are those of an access token for this service. */
  accept(token: string, header: JsonObject, claims: JsonObject, profile = this.#profile): Caller {
    const { audience, clockTolerance } = this.settings;
    checkKind(header, claims, profile, this.settings.idTokens);
    if (audience !== undefined) checkAudience(claims, audience);
    const description = describeCaller(claims, profile, this.settings, this.#onUnreadable);
    checkTenant(claims, this.settings);
    checkTimes(claims, clockTolerance);
    const credential = new CallerCredential('Bearer', token, Number(claims.exp) * 1000);
    credential.signer = { issuer: description.issuer, tenant: description.tenant };
    const { issuer, tenant } = originIn(claims, this.settings);
    return createCaller({ ...description, issuer, tenant }, credential);
  }
}
