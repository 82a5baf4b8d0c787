server:
  host: ${BIND_HOST:-127.0.0.1}
  port: ${DOWNSTREAM_PORT:-3001}
  openapi: true

auth:
  issuers:
    - issuer: http://127.0.0.1:${IDP_PORT:-9000}
      # Under docker-compose the issuer has another name inside the network.
      discoveryUrl: http://${IDP_HOST:-127.0.0.1}:${IDP_PORT:-9000}
      allowHttp: true
      audience: downstream
    # The gateway's assertions. Lazy, because this service must not wait for its own caller.
    - issuer: http://127.0.0.1:${GATEWAY_PORT:-3000}
      jwksUrl: http://${GATEWAY_HOST:-127.0.0.1}:${GATEWAY_PORT:-3000}/.well-known/jwks.json
      allowHttp: true
      audience: downstream
      # So a user is the same caller by an assertion as by their own token.
      speaksFor: http://127.0.0.1:${IDP_PORT:-9000}
      singleUse: true
      keys: { lazy: true }

database: ${BATON_DATA_DIR:-.baton}/orders.db

# Messages over TCP, on server.host. Empty opens no port; `baton demo` and docker-compose set one.
messagePort: ${DOWNSTREAM_MESSAGE_PORT:-}
