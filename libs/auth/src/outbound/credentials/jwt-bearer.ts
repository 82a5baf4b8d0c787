import { z } from 'zod';
import { peekJwt } from '../../base/json.js';
import { section, text } from '../../base/options/values.js';
import { quote } from '../../base/reason.js';
import { sha256 } from '../../base/secret.js';
import { credentialOf, type Caller } from '../../caller/caller.js';
import { originsOf } from '../../caller/origins.js';
import { AuthError } from '../../errors/auth.error.js';
import { isUserGone } from '../../oauth/refusals.js';
import { GrantRefused } from '../../oauth/token-reply.js';
import type { Token } from '../../oauth/token.js';
import { revocableOf } from '../../revocation/marks.js';
import type { Credential } from '../credential.js';
import { tokenShape } from '../token-credentials.js';
import { JWT_BEARER, oauthGrant, type CredentialContext } from './context.js';

/** Of an assertion, in seconds. It is used at once. */
const LIFETIME = 60;

export const jwtBearerOptions = section({
  type: z.literal('jwt-bearer'),
  ...tokenShape,
  speaksFor: text.optional(),
  assertionAudience: text.optional(),
});

type Settings = z.output<typeof jwtBearerOptions>;

/** The application may have verified the issuer's token itself, and named the issuer otherwise. */
function holdsTokenOf(issuer: string | undefined, caller: Caller): boolean {
  const credential = credentialOf(caller);
  const claims = credential?.scheme === 'Bearer' ? peekJwt(credential.reveal(), 1) : undefined;
  return issuer !== undefined && claims?.iss === issuer && claims.sub === caller.subject;
}

/**
 * The issuer finds its user by the subject alone. So only the users of one issuer may be named to
 * it, or a namesake from another would get that user's token.
 */
function whyNot(
  caller: Caller,
  own: string | undefined,
  { speaksFor }: Settings,
): string | undefined {
  if (caller.kind !== 'user') return 'is for users; call inside runAsService';
  const [origin, ...earlier] = originsOf(caller);
  if (earlier.length > 0)
    return `has only the word of ${quote(caller.issuer)} for the caller's issuer; give that entry of auth.issuers a speaksFor`;
  if (speaksFor === undefined && holdsTokenOf(own, caller)) return undefined;
  const expected = speaksFor ?? own;
  if (origin?.issuer !== expected)
    return `is for users of ${quote(expected)}, and the caller is of ${quote(caller.issuer)}; its speaksFor names another issuer`;
  return expected !== own && caller.tenant !== undefined
    ? `cannot tell the issuer which tenant of ${quote(expected)} the caller is of`
    : undefined;
}

/** Any other refusal is of this service's signature or client. */
function blameUser(error: unknown): never {
  const isGone = error instanceof GrantRefused && isUserGone(error);
  throw isGone ? new AuthError('invalid_token', error.reason) : error;
}

/** Trades this service's word about the caller for the user's access token (RFC 7523 §2.1). */
export function jwtBearer(settings: Settings, context: CredentialContext): Credential {
  const { signer } = context;
  if (!signer) throw new Error('The jwt-bearer credential needs auth.signing');
  const grant = oauthGrant('jwt-bearer', settings, context);
  const identity = [grant.identity, signer.issuer];
  return context.tokens.perCaller({ ...grant, identity }, (caller) => {
    const client = context.clientFor(context.client(settings.client), caller);
    const { issuer } = client.settings;
    const refusal = whyNot(caller, issuer, settings);
    if (refusal) throw new AuthError('credential_rejected', `the jwt-bearer credential ${refusal}`);
    // The issuer never sees the caller's credential, and so cannot tell that it has ended.
    const { expiresAt = Infinity } = credentialOf(caller) ?? {};
    if (Date.now() >= expiresAt)
      throw new AuthError('token_expired', "the caller's token or seal has expired");
    const source = async (): Promise<Token> => {
      const aud = settings.assertionAudience ?? issuer ?? (await client.tokenUrl());
      const exp = Math.floor(Date.now() / 1000) + LIFETIME;
      const assertion = await signer.sign(signer.prepare({ sub: caller.subject, aud }), exp, 'JWT');
      return grant.request(JWT_BEARER, { assertion }, caller).catch(blameUser);
    };
    // The marks name the token that the user came with, so all its jobs share one request.
    const key = sha256(
      JSON.stringify([caller.subject, originsOf(caller), revocableOf(caller)?.marks]),
    );
    return { key, source, notAfter: expiresAt };
  });
}
