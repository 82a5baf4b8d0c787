# The demo's identity provider. For development only: these passwords and secrets are public.
server:
  host: ${BIND_HOST:-127.0.0.1}
  port: ${IDP_PORT:-9000}

issuer: http://127.0.0.1:${IDP_PORT:-9000}
keyFile: ${BATON_DATA_DIR:-.baton}/idp-keys.json
tokenLifetime: ${IDP_TOKEN_LIFETIME:-1h}

users:
  alice: { password: alice, roles: [admin] }
  bob: { password: bob }

clients:
  cli:
    grants: [password]
    audiences: [gateway, downstream]
    scopes: [orders:read, orders:write]
  # The gateway's browser login. A client of its own, so that no ID token is addressed to an API.
  web:
    secret: ${WEB_CLIENT_SECRET:-demo-web-secret}
    grants: [authorization_code]
    sites: ['http://127.0.0.1:${GATEWAY_PORT:-3000}', 'http://localhost:${GATEWAY_PORT:-3000}']
    backchannelLogoutUrl: http://${GATEWAY_HOST:-127.0.0.1}:${GATEWAY_PORT:-3000}/auth/backchannel-logout
    audiences: [gateway, downstream]
    scopes: [orders:read, orders:write]
  gateway:
    secret: ${GATEWAY_CLIENT_SECRET:-demo-gateway-secret}
    grants: [client_credentials, token_exchange, jwt_bearer]
    signer:
      issuer: http://127.0.0.1:${GATEWAY_PORT:-3000}
      jwksUrl: http://${GATEWAY_HOST:-127.0.0.1}:${GATEWAY_PORT:-3000}/.well-known/jwks.json
    audiences: [downstream]
    scopes: [orders:read, orders:write]
