import { LRUCache } from 'lru-cache';
import type { z } from 'zod';
import type { MaybePromise } from '../base/maybe-promise.js';
import { parseOptions } from '../base/options/problems.js';
import { fingerprint } from '../base/secret.js';
import { BoundZone, ChosenZone, originOf, zones, type Zone } from '../caller/zone.js';
import { AuthError } from '../errors/auth.error.js';
import type { RevocationList } from '../revocation/revocation-list.js';
import type { SealedContent } from '../signing/seal.js';
import { logger } from '../telemetry/logger.js';
import {
  headersOfAll,
  type Credential,
  type CredentialHeaders,
  type HeaderValues,
  type OutgoingCall,
} from './credential.js';
import type { CredentialContext } from './credentials/context.js';
import {
  createCredential,
  credentialChoice,
  expandChoice,
  type CredentialSettings,
} from './credentials/registry.js';
import { warnOfLateCall } from './late-calls.js';
import type { TargetSettings } from './target.options.js';

/** A credential as written in the config: one word, one object, or a list. */
export type CredentialOptions = z.input<typeof credentialChoice>;

/** A call that a channel is about to send. */
export interface PendingCall {
  readonly method: string;
  readonly url: string;
  readonly credentials: readonly Credential[];
  readonly zone: Zone | undefined;
}

/** A service that this one calls, with the credentials that it is called with. A channel sends. */
export class Target {
  readonly credentials: readonly Credential[];
  readonly #chosen = new LRUCache<string, readonly Credential[]>({ max: 256 });
  #warned = false;
  #warnedOfLateCall = false;

  constructor(
    readonly name: string,
    readonly settings: TargetSettings,
    private readonly context: CredentialContext,
    private readonly revoked: RevocationList,
  ) {
    this.credentials = this.#create(settings.credential);
  }

  /** The credentials of a route. */
  credentialsOf(choice: z.output<typeof credentialChoice> | undefined): readonly Credential[] {
    if (choice === undefined) return this.credentials;
    return this.#create(expandChoice(choice, this.settings.credential));
  }

  /** The credentials of one call, whose choice comes from code and has not been checked yet. */
  choose(options: CredentialOptions | undefined): readonly Credential[] {
    if (options === undefined) return this.credentials;
    const key = typeof options === 'string' ? options : fingerprint(options);
    let credentials = this.#chosen.get(key);
    if (!credentials) {
      credentials = this.credentialsOf(
        parseOptions("The call's credential", credentialChoice, options),
      );
      this.#chosen.set(key, credentials);
    }
    return credentials;
  }

  /**
   * For whom a call of an unbound client goes out. Ask when the call begins, while the stack
   * still shows who makes it.
   */
  ambientZone(credentialsOf = (): readonly Credential[] => this.credentials): Zone | undefined {
    const zone = zones.getStore();
    if (zone instanceof BoundZone) return new ChosenZone(zone);
    const isLate = zone?.life?.isOver && zone.caller && !(zone instanceof ChosenZone);
    if (isLate && !this.#warnedOfLateCall && credentialsOf().some(({ forCaller }) => forCaller)) {
      this.#warnedOfLateCall = true;
      warnOfLateCall(this.name);
    }
    return zone;
  }

  /** Turns the zone's caller into what a call has to carry. */
  headersFor(call: PendingCall, isRepeat = false): MaybePromise<CredentialHeaders> {
    return headersOfAll(call.credentials, this.#outgoing(call), isRepeat);
  }

  /** Whether its credential may lie in a broker. */
  get isStorable(): boolean {
    return (
      this.settings.allowStoredTokens ||
      this.credentials.every(({ seal, harmless }) => seal ?? harmless)
    );
  }

  /** Throws if a message that waits would leave a usable token with the broker. */
  checkStorable(): void {
    if (this.isStorable) return;
    const reason = `an event or job for ${this.name} would leave a usable token in the broker; give the target an assertion credential, or allowStoredTokens: true`;
    throw new AuthError('credential_rejected', reason);
  }

  /** What a message that waits, or a job, has to carry. */
  async storedHeadersFor(
    method: string,
    content: SealedContent,
    zone: Zone | undefined,
  ): Promise<HeaderValues> {
    this.checkStorable();
    const { credentials } = this;
    const call = this.#outgoing({ method, url: content.destination, credentials, zone });
    const parts = credentials.map(async (one) =>
      one.seal ? one.seal(call, content) : (await one.headersFor(call, false)).headers,
    );
    return Object.assign({}, ...(await Promise.all(parts))) as HeaderValues;
  }

  #outgoing({ method, url, credentials, zone }: PendingCall): OutgoingCall {
    if (credentials.some(({ forCaller }) => forCaller)) {
      if (!this.settings.ambient && !(zone instanceof BoundZone))
        throw new AuthError(
          'no_caller',
          `${this.name} has ambient: false, so call it through CallerContext.bind(client)`,
        );
      // A job may hold a caller for longer than a request does.
      if (zone?.caller) this.revoked.check(zone.caller);
      else if (zone?.unverifiedToken) this.#warnOnce();
    }
    return { method, url, origin: originOf(zone), caller: zone?.caller };
  }

  #warnOnce(): void {
    if (this.#warned) return;
    this.#warned = true;
    logger.warn(
      `A call to ${this.name} has no caller, although its request had a bearer token: Baton did not verify that token. ` +
        "If the application's own guard does, describe its user in auth.callerFrom; else list the token's issuer in auth.issuers.",
    );
  }

  #create(settings: readonly CredentialSettings[]): Credential[] {
    return settings.map((one) => createCredential(one, this.context));
  }
}
