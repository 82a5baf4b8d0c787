import type { Secret } from '../../base/secret.js';
import type { Caller } from '../../caller/caller.js';
import { newDpopKey } from '../../oauth/dpop-proof.js';
import type { IssuerHttp } from '../../oauth/issuer-http.js';
import type { OAuthClient, Parameters } from '../../oauth/oauth-client.js';
import type { Token } from '../../oauth/token.js';
import type { Signer } from '../../signing/signer.js';
import type { HeaderValues, OutgoingCall } from '../credential.js';
import type { ReusedAssertions } from '../reused-assertions.js';
import {
  place,
  type Grant,
  type TokenCredentials,
  type TokenSettings,
} from '../token-credentials.js';

export const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';

/** An application's own kind of credential. */
export interface CustomCredential {
  /** Every header that it may set. No client of the proxy can supply these. */
  readonly headerNames: readonly string[];
  headers(call: OutgoingCall): HeaderValues | Promise<HeaderValues>;
}

export type CredentialType = (options: Readonly<Record<string, unknown>>) => CustomCredential;

/** What credentials are made with. */
export interface CredentialContext {
  readonly target: { readonly name: string; readonly url: string | undefined };
  /** In milliseconds. No seal may outlive a revocation of its caller. */
  readonly revocationsKeptFor: number;
  readonly signer: Signer | undefined;
  readonly assertions: ReusedAssertions;
  readonly tokens: TokenCredentials;
  readonly customTypes: Readonly<Record<string, CredentialType>>;
  client(name: string | undefined): OAuthClient;
  /** That client at the caller's own tenant. Throws if the caller's token is not for it to see. */
  clientFor(client: OAuthClient, caller: Caller): OAuthClient;
  /** Sends a login request. At the target itself, its CA, client certificate and proxy apply. */
  readonly send: IssuerHttp['send'];
}

/** The token endpoint of a credential's client, and how its tokens are told apart and sent. */
interface OAuthGrant extends Grant {
  request(grantType: string, parameters?: Parameters, caller?: Caller): Promise<Token>;
  refresh(previous: Token, refreshToken: Secret): Promise<Token>;
}

/** What a credential asks a token endpoint for. */
export function parametersOf({
  scope,
  audience,
  resource,
  params,
}: Partial<TokenSettings>): Parameters {
  return { scope: scope?.join(' '), audience, resource, ...params };
}

export function oauthGrant(
  type: string,
  settings: TokenSettings,
  context: CredentialContext,
): OAuthGrant {
  const client = context.client(settings.client);
  const { dpop, header } = settings;
  const asked = parametersOf(settings);
  const placement = { header, scheme: dpop ? 'DPoP' : settings.scheme };
  return {
    type,
    identity: [client.fingerprint, { ...settings, type, client: undefined }],
    headerNames: dpop ? [header, 'dpop'] : [header],
    headers: (token) => place(placement, token.value.reveal()),
    request: async (grantType, parameters, caller) =>
      (caller ? context.clientFor(client, caller) : client).request(
        grantType,
        { ...parameters, ...asked },
        dpop ? newDpopKey() : undefined,
      ),
    refresh: ({ dpopKey }, refreshToken) => client.refresh(refreshToken, asked, dpopKey),
  };
}
