import { andThen, type MaybePromise } from '../base/maybe-promise.js';
import {
  CallerCredential,
  createCaller,
  credentialOf,
  signerOf,
  type Caller,
  type Revocable,
} from '../caller/caller.js';
import { AuthError } from '../errors/auth.error.js';
import type { TokenVerifier } from '../inbound/tokens/token-verifier.js';
import type { TrustedIssuer } from '../inbound/tokens/trusted-issuer.js';
import { markOf } from '../revocation/marks.js';
import type { RevocationList } from '../revocation/revocation-list.js';
import type { IdTokens } from './id-token.js';
import type { SessionRecord, SessionRecords } from './session-records.js';
import { ended, type SessionRefresh } from './session-refresh.js';
import type { SessionSettings } from './session.options.js';

export interface CallerParts {
  readonly records: SessionRecords;
  readonly settings: SessionSettings;
  readonly issuer: TrustedIssuer;
  readonly verifier: TokenVerifier;
  readonly revoked: RevocationList;
}

/** What follows from one record, and is worked out once. Every check still runs for each request. */
interface Derived {
  readonly revocable: Revocable;
  /** Whom its token names. */
  user?: Caller;
  /** That user, as the caller of this session. */
  caller?: Caller;
}

export function isRefusal(error: unknown): error is AuthError {
  return error instanceof AuthError && error.getStatus() === 401;
}

/** Turns a browser session into its caller. */
export class SessionCallers {
  readonly #derived = new WeakMap<SessionRecord, Derived>();

  constructor(
    private readonly parts: CallerParts,
    private readonly refresh: SessionRefresh,
    private readonly idTokens: IdTokens,
  ) {}

  of(id: string, byBrowser: boolean): MaybePromise<Caller> {
    const { records, settings } = this.parts;
    return andThen(records.read(id), (record) => {
      if (!record) throw ended('is unknown or has timed out');
      if (this.isRevoked(record)) return this.#end(id, 'is revoked');
      // Written now and then rather than for every request.
      const isDue =
        byBrowser && Date.now() - record.seenAt > Math.min(60_000, settings.idleTimeout / 10);
      return andThen(isDue ? records.update(id, { seenAt: Date.now() }) : record, () =>
        andThen(this.refresh.current(id, record), (current) =>
          andThen(this.#identify(id, current), (user) => this.#inSession(id, current, user)),
        ),
      );
    });
  }

  isRevoked(record: SessionRecord): boolean {
    const { marks, issuedAt } = this.#derive(record).revocable;
    return this.parts.revoked.covers(marks, issuedAt);
  }

  #inSession(id: string, record: SessionRecord, user: Caller): Caller {
    this.parts.revoked.check(user);
    const derived = this.#derive(record);
    if (derived.caller && derived.user === user) return derived.caller;
    const { token, login } = record;
    // Many issuers say how and when the user logged in only in the ID token.
    const claims = { acr: login.acr, auth_time: login.auth_time, sid: login.sid, ...user.claims };
    const { expiresAt } = credentialOf(user) ?? {};
    const credential = new CallerCredential(
      'Bearer',
      token.value,
      expiresAt,
      id,
      derived.revocable,
    );
    credential.signer = signerOf(user);
    derived.user = user;
    return (derived.caller = createCaller({ ...user, claims }, credential));
  }

  /** Whichever token names the caller, its credential is the access token. */
  #identify(id: string, record: SessionRecord): MaybePromise<Caller> {
    const { settings, verifier } = this.parts;
    const { token, idToken } = record;
    if (settings.identity !== 'idToken' || !idToken) return verifier.verify(token.value);
    return this.#derive(record).user ?? this.#fromIdToken(id, record, token.idToken ?? idToken);
  }

  async #fromIdToken(
    id: string,
    { token, idToken, login }: SessionRecord,
    latest: string,
  ): Promise<Caller> {
    try {
      if (latest !== idToken) {
        await this.idTokens.check(latest, login.sub);
        await this.parts.records.update(id, { idToken: latest });
      }
      const user = this.idTokens.describe(latest);
      // The ID token's own end is only that of the login's message; a revocation must last longer.
      const claims = { ...user.claims, exp: Math.ceil(token.expiresAt / 1000) };
      return createCaller(
        { ...user, claims },
        new CallerCredential('Bearer', token.value, token.expiresAt),
      );
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return this.#end(id, `has an ID token that is refused: ${error.reason}`);
    }
  }

  async #end(id: string, reason: string): Promise<never> {
    await this.parts.records.remove(id);
    throw ended(reason);
  }

  #derive(record: SessionRecord): Derived {
    let derived = this.#derived.get(record);
    if (!derived) this.#derived.set(record, (derived = { revocable: this.#revocableOf(record) }));
    return derived;
  }

  #revocableOf({ login, subject, createdAt }: SessionRecord): Revocable {
    const { issuer } = this.parts.issuer.settings;
    const marks = [markOf('subject', issuer, subject), markOf('subject', issuer, login.sub)];
    return {
      marks: login.sid ? [...marks, markOf('session', issuer, login.sid)] : marks,
      // A revocation has this service's time or the issuer's, and the two clocks may differ.
      issuedAt: Math.min(login.iat * 1000, createdAt),
    };
  }
}
