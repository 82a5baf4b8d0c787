import { z } from 'zod';
import { andThen, type MaybePromise } from '../base/maybe-promise.js';
import { flag, list, sentHeaderName, text } from '../base/options/values.js';
import { fingerprint } from '../base/secret.js';
import { auditFieldsOf } from '../caller/caller-key.js';
import { credentialOf, type Caller, type CallerCredential } from '../caller/caller.js';
import { AuthError } from '../errors/auth.error.js';
import { audited } from '../oauth/audited.js';
import { DpopProver } from '../oauth/dpop-proof.js';
import { isTokenOver, needsStepUp } from '../oauth/refusals.js';
import { GrantRefused } from '../oauth/token-reply.js';
import type { Token, TokenSource } from '../oauth/token.js';
import type { AuthEvents } from '../telemetry/auth-events.js';
import type { Credential, CredentialHeaders, HeaderValues, OutgoingCall } from './credential.js';
import type { TokenCache } from './token-cache.js';

/** Where a token goes. */
export const placementShape = {
  header: sentHeaderName.toLowerCase().default('authorization'),
  scheme: z
    .string()
    .regex(/^[\w.-]*$/, 'must be one word, or empty')
    .optional(),
};

/** What a token endpoint is asked for. */
export const tokenShape = {
  ...placementShape,
  client: text.optional(),
  dpop: flag.default(false),
  scope: list(text).optional(),
  audience: list(text).optional(),
  resource: list(text).optional(),
  params: z.record(z.string(), z.union([z.boolean().transform(String), list(text)])).optional(),
};

export type Placement = z.output<z.ZodObject<typeof placementShape>>;
export type TokenSettings = z.output<z.ZodObject<typeof tokenShape>>;

export function place({ header, scheme = 'Bearer' }: Placement, value: string): HeaderValues {
  // V8 builds a literal with a computed key on a much slower path.
  const headers: Record<string, string> = {};
  headers[header] = scheme === '' ? value : `${scheme} ${value}`;
  return headers;
}

export function noCaller(type: string, { origin }: OutgoingCall): AuthError {
  const advice =
    origin === 'job' ? 'use runAs, runAsService or auto' : 'give the credential a client';
  return new AuthError('no_caller', `the ${type} credential has no caller to act for; ${advice}`);
}

export function requireCaller(type: string, call: OutgoingCall): Caller {
  if (call.origin !== 'request') throw noCaller(type, call);
  if (call.caller) return call.caller;
  throw new AuthError('missing_credentials', `the ${type} credential needs a caller`);
}

export interface Grant {
  readonly type: string;
  /** Everything that the token depends on, apart from the caller. */
  readonly identity: unknown;
  readonly headerNames: readonly string[];
  headers(token: Token): HeaderValues;
}

interface CallersToken {
  /** Differs between any two callers who may not share a token. */
  readonly key: string;
  readonly source: TokenSource;
  /** When the caller's own credential ends. */
  readonly notAfter: number;
}

/** Makes credentials out of token sources for one target, adding the cache and the audit trail. */
export class TokenCredentials {
  readonly #prover = new DpopProver();

  constructor(
    private readonly target: string,
    private readonly cache: TokenCache,
    private readonly events: AuthEvents,
  ) {}

  /** One token for every call. */
  own(grant: Grant, source: TokenSource): Credential {
    const key = fingerprint([grant.type, grant.identity]);
    const reported = this.#audited(grant, source);
    return {
      headerNames: grant.headerNames,
      headersFor: (call) => this.#headersFor(grant, call, key, reported),
    };
  }

  /** One token for each token of a caller. */
  delegated(
    grant: Grant,
    source: (subject: CallerCredential, caller: Caller) => Promise<Token>,
  ): Credential {
    return this.perCaller(grant, (caller) => {
      const subject = credentialOf(caller);
      if (subject?.scheme !== 'Bearer') {
        const advice = subject?.scheme === 'Seal' ? '; jwt-bearer can trade a seal for one' : '';
        throw new AuthError(
          'invalid_token',
          `the ${grant.type} credential needs a caller with an access token${advice}`,
        );
      }
      return {
        key: subject.hash + (caller.tenant ?? ''),
        source: () => source(subject, caller).catch(blameSubject),
        notAfter: subject.expiresAt,
      };
    });
  }

  /** @param wanted throws for a caller who can have no token */
  perCaller(grant: Grant, wanted: (caller: Caller) => CallersToken): Credential {
    const prefix = fingerprint([grant.type, grant.identity]);
    const headersFor = (call: OutgoingCall): MaybePromise<CredentialHeaders> => {
      const caller = requireCaller(grant.type, call);
      const { key, source, notAfter } = wanted(caller);
      const reported = this.#audited(grant, source, caller);
      return this.#headersFor(grant, call, prefix + key, reported, notAfter);
    };
    return { headerNames: grant.headerNames, forCaller: true, headersFor };
  }

  #headersFor(
    grant: Grant,
    call: OutgoingCall,
    key: string,
    source: TokenSource,
    notAfter?: number,
  ): MaybePromise<CredentialHeaders> {
    return andThen(
      this.cache.get(key, source, notAfter),
      (token): MaybePromise<CredentialHeaders> => {
        const attached = {
          headers: grant.headers(token),
          renew: () => this.cache.evict(key, token),
        };
        if (!token.dpopKey) return attached;
        return this.#prover
          .prove(token.dpopKey, call.method, call.url, token.value.reveal())
          .then((dpop) => ({
            ...attached,
            headers: { ...attached.headers, dpop },
            once: true,
            takeNonce: (headers) =>
              this.#prover.takeNonce(headers) &&
              String(headers['www-authenticate']).includes('use_dpop_nonce'),
          }));
      },
    );
  }

  #audited({ type }: Grant, source: TokenSource, caller?: Caller): TokenSource {
    return (previous) =>
      audited(
        this.events,
        { target: this.target, credential: type, ...auditFieldsOf(caller) },
        () => source(previous),
      );
  }
}

/** A refused subject token is the caller's problem, not this service's. */
function blameSubject(error: unknown): never {
  if (!(error instanceof GrantRefused)) throw error;
  if (needsStepUp(error)) {
    // The form in which Microsoft's client libraries look for a claims challenge.
    const challenge = error.claims
      ? { error: 'insufficient_claims', claims: Buffer.from(error.claims).toString('base64') }
      : undefined;
    throw new AuthError('insufficient_user_authentication', error.reason, { challenge });
  }
  throw isTokenOver(error) ? new AuthError('invalid_token', error.reason) : error;
}
