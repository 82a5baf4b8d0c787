import type { ClientMetadata } from 'oidc-provider';
import { browserFlow } from './browser-flow.js';
import { clientCredentials } from './grants/client-credentials.js';
import { jwtBearer } from './grants/jwt-bearer.js';
import { password } from './grants/password.js';
import { addedClaims, registerGrant } from './grants/register-grant.js';
import { tokenExchange } from './grants/token-exchange.js';
import { GRANT_TYPES, type ClientSettings, type IdpSettings } from './idp.options.js';
import type { IdpKeys } from './key-file.js';
import { MemoryAdapter } from './memory-adapter.js';
import { Provider } from './oidc.js';
import { findUser } from './users.js';

function metadataOf([id, client]: [string, ClientSettings]): ClientMetadata {
  const inBrowser = client.grants.includes('authorization_code');
  return {
    client_id: id,
    client_secret: client.secret?.reveal(),
    token_endpoint_auth_method: client.secret ? 'client_secret_basic' : 'none',
    grant_types: [
      ...client.grants.map((grant) => GRANT_TYPES[grant]),
      ...(inBrowser ? ['refresh_token'] : []),
    ],
    response_types: inBrowser ? ['code'] : [],
    redirect_uris: [...client.sites.map((site) => `${site}/auth/callback`), ...client.redirectUris],
    post_logout_redirect_uris: client.sites.map((site) => `${site}/`),
    backchannel_logout_uri: client.backchannelLogoutUrl,
    backchannel_logout_session_required: true,
    // It makes the scope `openid` a must, which an agent does not ask for.
    require_auth_time: client.redirectUris.length === 0,
  };
}

export function createProvider(settings: IdpSettings, keys: IdpKeys): Provider {
  const provider = new Provider(settings.issuer, {
    ...browserFlow(settings),
    adapter: MemoryAdapter,
    jwks: { keys: keys.keys },
    cookies: { keys: keys.cookieKeys },
    clients: Object.entries(settings.clients).map(metadataOf),
    formats: {
      customizers: {
        jwt({ oidc: { entities } }, token, { payload }) {
          const login = entities.AuthorizationCode ?? entities.RefreshToken;
          const roles = findUser(settings.users, String(payload.sub))?.roles;
          const aud = settings.clients[token.clientId ?? '']?.audiences;
          Object.assign(
            payload,
            { roles, aud, sid: login?.sid, auth_time: login?.authTime },
            addedClaims.get(token),
          );
        },
      },
    },
  });
  registerGrant(provider, settings, GRANT_TYPES.client_credentials, clientCredentials);
  registerGrant(provider, settings, GRANT_TYPES.password, password(settings));
  registerGrant(provider, settings, GRANT_TYPES.token_exchange, tokenExchange(settings, keys));
  registerGrant(provider, settings, GRANT_TYPES.jwt_bearer, jwtBearer(settings, provider));
  return provider;
}
