import { option, parseOptions } from '@baton/auth/private/base';
import { addressShape, readConfig } from '@baton/service';
import { z } from 'zod';

const { baseUrl, delay, filledList, list, secret, section, text, url } = option;

export const GRANT_TYPES = {
  authorization_code: 'authorization_code',
  password: 'password',
  client_credentials: 'client_credentials',
  token_exchange: 'urn:ietf:params:oauth:grant-type:token-exchange',
  jwt_bearer: 'urn:ietf:params:oauth:grant-type:jwt-bearer',
} as const;

const clientOptions = section({
  secret: secret.optional(),
  grants: filledList(
    z.enum([
      'authorization_code',
      'password',
      'client_credentials',
      'token_exchange',
      'jwt_bearer',
    ]),
  ),
  /** Whom its tokens may be for; all of them, unless it asks for fewer. */
  audiences: filledList(text),
  scopes: list(text).default([]),
  /** Where a browser may be sent back to, at /auth/callback after a login and at / after a logout. */
  sites: list(baseUrl).default([]),
  /** The same for a client that is no Baton app, such as an agent. */
  redirectUris: list(url).default([]),
  backchannelLogoutUrl: url.optional(),
  /** Whose assertions it may trade for a user's token. */
  signer: section({ issuer: text, jwksUrl: url }).optional(),
})
  .refine(
    ({ grants, signer }) => grants.includes('jwt_bearer') === (signer !== undefined),
    'needs both the grant jwt_bearer and a signer, or neither',
  )
  .refine(
    ({ secret, grants }) =>
      secret !== undefined ||
      grants.every((grant) => grant === 'password' || grant === 'authorization_code'),
    'needs a secret for these grants',
  );

const idpOptions = section({
  server: section(addressShape),
  issuer: url,
  keyFile: text,
  tokenLifetime: delay.prefault('1h'),
  users: z.record(z.string(), section({ password: secret, roles: list(text).default([]) })),
  clients: z.record(z.string(), clientOptions),
}).refine(
  ({ users, clients }) => Object.keys(users).every((name) => !Object.hasOwn(clients, name)),
  'a user and a client cannot share a name: their tokens would have the same subject',
);

export type IdpSettings = z.output<typeof idpOptions>;
export type ClientSettings = z.output<typeof clientOptions>;

export function loadIdpConfig(file: string): IdpSettings {
  const { value, problems } = readConfig(file);
  return parseOptions(file, idpOptions, value, problems);
}
