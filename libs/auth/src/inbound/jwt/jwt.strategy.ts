import type { KeyObject } from 'node:crypto';
import type * as PassportJwt from 'passport-jwt';
import type { JsonObject } from '../../base/json.js';
import { reasonOf } from '../../base/reason.js';
import { isEdDsa, type Algorithm } from '../../signing/keys.js';
import requirePassportJwt from './require-passport.cjs';

export interface SignedToken {
  readonly token: string;
  readonly key: KeyObject;
}

export type Outcome = { readonly claims: JsonObject } | { readonly problem: string };

function isKnownToPassport(name: Algorithm): name is Exclude<Algorithm, 'EdDSA' | 'Ed25519'> {
  return !isEdDsa(name);
}

/** An application with no issuer never loads it. */
export function loadPassportJwt(): typeof PassportJwt {
  return requirePassportJwt() as typeof PassportJwt;
}

/**
 * One issuer's `passport-jwt` strategy. It is run directly, not through Passport's process-wide
 * registry, where two applications would overwrite each other's strategies.
 */
export class JwtStrategy {
  readonly #strategy: PassportJwt.Strategy;

  constructor(algorithms: readonly Algorithm[]) {
    const { Strategy } = loadPassportJwt();
    this.#strategy = new Strategy(
      {
        jwtFromRequest: ({ token }: SignedToken) => token,
        // jsonwebtoken takes a KeyObject, which spares it parsing PEM for every token.
        secretOrKeyProvider: ({ key }: SignedToken, _token, done) => done(null, key as never),
        algorithms: algorithms.filter(isKnownToPassport),
        // Issuer, times and audience are judged afterwards, alike for every kind of token.
        ignoreExpiration: true,
        jsonWebTokenOptions: { ignoreNotBefore: true },
      },
      (claims: JsonObject, done: PassportJwt.VerifiedCallback) => done(null, claims),
    );
  }

  /** The token's claims, or why not. With the key at hand the strategy ends before it returns. */
  validate(signed: SignedToken): Outcome {
    const attempt = Object.create(this.#strategy) as PassportJwt.Strategy;
    let outcome: Outcome = { problem: 'the strategy did not finish' };
    attempt.success = (claims: JsonObject): void => void (outcome = { claims });
    attempt.fail = attempt.error = (error: unknown): void =>
      void (outcome = { problem: reasonOf(error) });
    attempt.authenticate(signed as never);
    return outcome;
  }
}
