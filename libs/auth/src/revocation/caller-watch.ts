import type { MaybePromise } from '../base/maybe-promise.js';
import { reasonOf } from '../base/reason.js';
import { credentialOf, signerOf, type Caller } from '../caller/caller.js';
import { AuthError } from '../errors/auth.error.js';
import { logger } from '../telemetry/logger.js';
import { markOfBrowserSession, revocableOf } from './marks.js';
import type { RevocationList } from './revocation-list.js';

/** How often a browser session is read again, as nothing announces its timeout. No wait is longer. */
export const SESSION_CHECK = 60_000;
/** So that a session whose token cannot be renewed is not read in a loop. */
const SESSION_PAUSE = 1000;

export interface WatchParts {
  readonly revoked: RevocationList;
  /** For how many milliseconds after their end an issuer's tokens are still taken. */
  readonly toleranceOf: (issuer: string) => number;
  /** A browser session's caller as it is now. It rejects if the session has ended. */
  readonly callerOfSession: (id: string) => Promise<Caller>;
}

function asAuthError(thrown: unknown): AuthError {
  return thrown instanceof AuthError ? thrown : new AuthError('internal_error', reasonOf(thrown));
}

/** Watches the caller of something that stays open, until its token or browser session is over. */
export class CallerWatch {
  #caller: Caller;
  #watching = false;
  #timer: NodeJS.Timeout | undefined;
  #stopListening: (() => void) | undefined;
  #reading: Promise<void> | undefined;

  /**
   * @param onEnd called at most once
   * @param expires false if only a revocation ends it, and no token's or session's time
   */
  constructor(
    caller: Caller,
    private readonly parts: WatchParts,
    private readonly onEnd: (error: AuthError) => void,
    private readonly expires = true,
  ) {
    this.#caller = caller;
  }

  /** A session's caller changes with each refresh. */
  get caller(): Caller {
    return this.#caller;
  }

  /** Calls `onEnd` at once for a caller that is over already. */
  start(): void {
    this.#watching = true;
    this.replace(this.#caller);
  }

  /** Watches `caller` from now on, in place of the earlier one. */
  replace(caller: Caller): void {
    if (!this.#watching) return;
    this.#caller = caller;
    this.#stopListening?.();
    const marks = [...(revocableOf(caller)?.marks ?? []), ...this.#sessionMarks()];
    this.#stopListening = this.parts.revoked.listen(marks, () => this.#checkRevocations());
    this.#wait();
    this.#checkRevocations();
  }

  /** For each use of the caller, as a timer can be late. */
  check(): MaybePromise<void> {
    if (!this.#watching || Date.now() < this.#endsAt()) return;
    const session = credentialOf(this.#caller)?.session;
    return session ? this.#read(session) : this.#end(new AuthError('token_expired'));
  }

  stop(): void {
    this.#watching = false;
    clearTimeout(this.#timer);
    this.#stopListening?.();
  }

  #sessionMarks(): string[] {
    const { session, login } = credentialOf(this.#caller) ?? {};
    return session ? [markOfBrowserSession(session), ...(login?.marks ?? [])] : [];
  }

  #endsAt(): number {
    const { expiresAt = Infinity, session } = credentialOf(this.#caller) ?? {};
    if (!this.expires || Number.isNaN(expiresAt)) return Infinity;
    return session ? expiresAt : expiresAt + this.parts.toleranceOf(signerOf(this.#caller).issuer);
  }

  #wait(): void {
    clearTimeout(this.#timer);
    const left = this.#endsAt() - Date.now();
    if (!this.#watching || left === Infinity) return;
    const session = credentialOf(this.#caller)?.session;
    const wake = (): void => {
      void (session ? this.#read(session) : this.check());
      this.#wait();
    };
    const pause = Math.max(session ? SESSION_PAUSE : 1, Math.min(left, SESSION_CHECK));
    this.#timer = setTimeout(wake, pause).unref();
  }

  #checkRevocations(): void {
    const { revoked } = this.parts;
    const loggedInAt = credentialOf(this.#caller)?.login?.issuedAt ?? 0;
    try {
      revoked.check(this.#caller);
      if (revoked.covers(this.#sessionMarks(), loggedInAt))
        throw new AuthError('invalid_token', 'the session has ended');
    } catch (thrown) {
      this.#end(asAuthError(thrown));
    }
  }

  #read(session: string): Promise<void> {
    const read = async (): Promise<Caller> => this.parts.callerOfSession(session);
    return (this.#reading ??= read()
      .then(
        (caller) => {
          if (credentialOf(this.#caller)?.session === session) this.replace(caller);
        },
        (thrown: unknown) => {
          if (credentialOf(this.#caller)?.session !== session) return;
          const error = asAuthError(thrown);
          // An outage ends nobody whose token is still good.
          if (error.getStatus() < 500 || Date.now() >= this.#endsAt()) this.#end(error);
        },
      )
      .finally(() => (this.#reading = undefined)));
  }

  #end(error: AuthError): void {
    if (!this.#watching) return;
    this.stop();
    try {
      this.onEnd(error);
    } catch (thrown) {
      // A timer or the store's connection called, and nothing above would catch it.
      logger.error(`A stream could not be ended: ${reasonOf(thrown)}`);
    }
  }
}
