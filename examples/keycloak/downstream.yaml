# The demo's downstream service, with Keycloak as its issuer.
server:
  host: 127.0.0.1
  port: ${DOWNSTREAM_PORT:-3001}
  openapi: true

auth:
  issuers:
    - issuer: ${KEYCLOAK_URL}/realms/baton
      profile: keycloak
      audience: downstream
    # The gateway's assertions about Keycloak's users.
    - issuer: http://127.0.0.1:${GATEWAY_PORT:-3000}
      jwksUrl: http://127.0.0.1:${GATEWAY_PORT:-3000}/.well-known/jwks.json
      audience: downstream
      speaksFor: ${KEYCLOAK_URL}/realms/baton
      singleUse: true
      keys: { lazy: true }

database: ${BATON_DATA_DIR:-.baton}/orders.db
messagePort: ${DOWNSTREAM_MESSAGE_PORT:-}
