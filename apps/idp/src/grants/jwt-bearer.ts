import { createRemoteJWKSet, jwtVerify } from 'jose';
import type { IdpSettings } from '../idp.options.js';
import { errors, type Provider } from '../oidc.js';
import { findUser } from '../users.js';
import type { Grant } from './grant.js';

function refuse(why: string): never {
  throw new errors.CustomOIDCProviderError('invalid_grant', why);
}

/** RFC 7523 §2.1. A client gets a token for the user whom its own `signer` names, as the actor. */
export function jwtBearer({ issuer, clients, users }: IdpSettings, provider: Provider): Grant {
  const signers = new Map(
    Object.entries(clients).flatMap(([id, { signer }]) =>
      signer
        ? [[id, { ...signer, keys: createRemoteJWKSet(new URL(signer.jwksUrl)) }] as const]
        : [],
    ),
  );
  return {
    parameters: ['assertion'],
    async check({ clientId, client, parameters: { assertion = '' } }) {
      const signer = signers.get(clientId) ?? refuse('the client has no signer');
      const { payload } = await jwtVerify<{ sub: string; jti: string; exp: number }>(
        assertion,
        signer.keys,
        {
          issuer: signer.issuer,
          audience: [issuer, `${issuer}/token`],
          maxTokenAge: '5m',
          clockTolerance: 5,
          requiredClaims: ['sub', 'exp', 'jti'],
        },
      ).catch(() => refuse('the assertion is not valid, or not meant for this issuer'));
      const { sub, jti, exp } = payload;
      if (!(await provider.ReplayDetection.unique(signer.issuer, jti, exp + 5)))
        refuse('the assertion has been used');
      if (!findUser(users, sub)) refuse('user not found');
      return { subject: sub, scopes: client.scopes, claims: { act: { sub: clientId } } };
    },
  };
}
