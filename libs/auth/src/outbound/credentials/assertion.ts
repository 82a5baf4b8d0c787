import { z } from 'zod';
import { textOf, valueAt, type JsonObject } from '../../base/json.js';
import { andThen, type MaybePromise } from '../../base/maybe-promise.js';
import { ConfigError } from '../../base/options/problems.js';
import { delay, duration, flag, list, section, text } from '../../base/options/values.js';
import { fingerprint, sha256 } from '../../base/secret.js';
import { createCaller, credentialOf, type Caller } from '../../caller/caller.js';
import { claimsOfOrigins, originsOf } from '../../caller/origins.js';
import { originClaims, revocableOf, subjectMarks } from '../../revocation/marks.js';
import { digestOf, SEAL_TYPE, SEAL_VERSION, type SealClaim } from '../../signing/seal.js';
import type { Credential, CredentialHeaders } from '../credential.js';
import { place, requireCaller, tokenShape } from '../token-credentials.js';
import type { CredentialContext } from './context.js';

export const assertionOptions = section({
  type: z.literal('assertion'),
  ...tokenShape,
  lifetime: delay.prefault('1m'),
  /** One signature serves a caller's calls for half of `lifetime`. Not for a receiver with `singleUse`. */
  reuse: flag
    .default(false)
    .describe(
      "One signature serves a caller's calls for the first half of lifetime, which saves signing and checking each. Not for a receiver with singleUse. The seal of an event or job is never reused.",
    ),
  messageLifetime: duration.refine((ms) => ms > 0, 'must be more than nothing').optional(),
  claims: list(text).default([]),
  /** Some receivers, Spring Security among them, take only `JWT` by default. A seal keeps its own. */
  typ: z.enum(['at+jwt', 'JWT']).default('at+jwt'),
});

const MESSAGE_LIFETIME = 86_400_000;

type Settings = z.output<typeof assertionOptions>;

/** A receiver would read a name into what the application gave as a number or an object. */
function namesIn(list: readonly unknown[]): string[] {
  return list.flatMap((one) => textOf(one) ?? []);
}

/** The caller in the claims that the `standard` profile reads, with `actor` as the latest to act. */
function claimsAbout(caller: Caller, actor: string, { scope, claims }: Settings): JsonObject {
  const allowed = scope?.flatMap((one) => one.split(' '));
  // That profile takes a token whose client is its subject for a service's.
  const client =
    caller.kind === 'service' ? caller.subject : caller.subject === actor ? undefined : actor;
  const scopes = namesIn(caller.scopes).filter((one) => allowed?.includes(one) ?? true);
  // Each is named once, or services that hand work on in a circle would reach the limit of actors.
  const actors = [...new Set([actor, ...namesIn(caller.actors)])];
  return {
    ...Object.fromEntries(
      ['acr', 'auth_time', ...claims].map((name) => [name, valueAt(caller.claims, name)]),
    ),
    sub: caller.subject,
    ...claimsOfOrigins(originsOf(caller)),
    client_id: client,
    // It reads this claim too, which must not contradict what the caller was found to be.
    ...(caller.kind === 'user' && claims.includes('sub_profile') && { sub_profile: 'user' }),
    // In text, a scope with a blank would arrive as two others.
    scope: scopes.some((one) => /\s/.test(one)) ? scopes : scopes.join(' '),
    roles: namesIn(caller.roles),
    permissions: namesIn(caller.permissions),
    act: actors.reduceRight<unknown>((act, sub) => ({ sub, act }), undefined),
  };
}

function endOf(caller: Caller): number {
  return credentialOf(caller)?.expiresAt ?? Infinity;
}

/** Only a caller with a credential is known to be one of Baton's, which never change. */
function oncePerCaller<T>(make: (caller: Caller) => T): (caller: Caller) => T {
  const made = new WeakMap<Caller, T>();
  return (caller) => {
    const known = made.get(caller);
    if (known) return known;
    const value = make(caller);
    if (credentialOf(caller)) made.set(caller, value);
    return value;
  };
}

/**
 * Signs a short-lived JWT about the caller, whose own token stays here. Without `reuse`, each
 * attempt gets a new one, so the receiver is free to demand single use.
 */
export function assertion(settings: Settings, context: CredentialContext): Credential {
  const { signer } = context;
  if (!signer) throw new Error('The assertion credential needs auth.signing');
  const audience = settings.audience ?? [context.target.name];
  const aud = audience.length === 1 ? audience[0] : audience;
  const { messageLifetime = Math.min(MESSAGE_LIFETIME, context.revocationsKeptFor) } = settings;
  if (messageLifetime > context.revocationsKeptFor) {
    const path = ['targets', context.target.name, 'credential', 'messageLifetime'];
    const message =
      'must not be longer than revocation.keepFor, or a revoked user could be forgotten';
    throw new ConfigError('The auth config', [{ path, message }]);
  }
  const self = createCaller({ kind: 'service', subject: signer.actor, issuer: signer.issuer });
  const about = oncePerCaller((caller) =>
    signer.prepare({
      ...claimsAbout(caller, signer.actor, settings),
      ...originClaims(caller),
      aud,
    }),
  );
  const aboutInSeal = oncePerCaller((caller) =>
    signer.prepare({
      ...claimsAbout(caller, signer.actor, settings),
      ...(caller === self && { act: undefined }),
      aud,
      seal: undefined,
    }),
  );
  const sign = (caller: Caller): MaybePromise<CredentialHeaders> => {
    const endsAt = Math.min(Date.now() + settings.lifetime, endOf(caller));
    const signing = signer.sign(about(caller), Math.ceil(endsAt / 1000), settings.typ);
    return andThen(signing, (token) => ({ headers: place(settings, token), once: true }));
  };
  // All that `sign` reads, so two calls share an assertion only if each would get the same one.
  const prefix = fingerprint([context.target.name, settings]);
  const keyOf = oncePerCaller((caller) => sha256(`${prefix} ${endOf(caller)} ${about(caller)}`));
  return {
    headerNames: [settings.header],
    forCaller: true,
    headersFor(call, isRepeat) {
      const caller = requireCaller('assertion', call);
      // The receiver may have spent or refused the one that is kept, so only a first attempt gets it.
      if (!settings.reuse || isRepeat) return sign(caller);
      // The other half is left for the way to the receiver, and for a clock that is ahead there.
      return context.assertions.get(keyOf(caller), settings.lifetime / 2, () => sign(caller));
    },
    seal(call, { destination, payload, bytes }) {
      const caller = call.origin === 'service' ? self : requireCaller('assertion', call);
      const { marks, issuedAt } = revocableOf(caller) ?? {
        marks: subjectMarks(caller),
        issuedAt: Date.now(),
      };
      const seal: SealClaim = {
        v: SEAL_VERSION,
        to: destination,
        digest: digestOf(payload),
        bytes: bytes && sha256(bytes),
        marks,
        since: issuedAt,
      };
      // It outlives the caller's token, but a job cannot prolong its own seal by adding another.
      const parent = credentialOf(caller);
      const endsAt = Math.min(
        Date.now() + messageLifetime,
        parent?.scheme === 'Seal' ? parent.expiresAt : Infinity,
      );
      const claims = signer.withSeal(aboutInSeal(caller), seal);
      return andThen(signer.sign(claims, Math.floor(endsAt / 1000), SEAL_TYPE), (token) =>
        place(settings, token),
      );
    },
  };
}
