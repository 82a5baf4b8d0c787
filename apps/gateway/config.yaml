# yaml-language-server: $schema=../../config.schema.json
# The demo's gateway.
server:
  host: ${BIND_HOST:-127.0.0.1}
  port: ${GATEWAY_PORT:-3000}
  openapi: true

auth:
  issuers:
    - issuer: http://127.0.0.1:${IDP_PORT:-9000}
      # Under docker-compose the issuer has another name inside the network.
      discoveryUrl: http://${IDP_HOST:-127.0.0.1}:${IDP_PORT:-9000}
      allowHttp: true
      audience: gateway
  clients:
    gateway:
      issuer: http://127.0.0.1:${IDP_PORT:-9000}
      clientId: gateway
      clientSecret: ${GATEWAY_CLIENT_SECRET:-demo-gateway-secret}
    web:
      issuer: http://127.0.0.1:${IDP_PORT:-9000}
      clientId: web
      clientSecret: ${WEB_CLIENT_SECRET:-demo-web-secret}
  session:
    client: web
    scope: [orders:read, orders:write]
  store:
    url: ${STORE_URL:-memory}
    secret: ${STORE_SECRET:-the-demo-secret-that-everybody-knows}
  signing:
    actor: gateway
    issuer: http://127.0.0.1:${GATEWAY_PORT:-3000}
    keyFile: ${BATON_DATA_DIR:-.baton}/gateway-key.pem
  targets:
    downstream:
      url: http://${DOWNSTREAM_HOST:-127.0.0.1}:${DOWNSTREAM_PORT:-3001}
      credential: { type: exchange, client: gateway, audience: downstream }
    # No url: the showcase reaches it with a TCP client, at DOWNSTREAM_MESSAGE_PORT.
    downstream-messages:
      credential: { type: exchange, client: gateway, audience: downstream }

routes:
  - { path: /api/whoami/relay, target: downstream, rewrite: /whoami, credential: relay }
  - { path: /api/whoami/service, target: downstream, rewrite: /whoami, credential: service }
  - { path: /api/whoami/exchange, target: downstream, rewrite: /whoami }
  - { path: /api/whoami/assertion, target: downstream, rewrite: /whoami, credential: assertion }
  - { path: /api/whoami/jwt-bearer, target: downstream, rewrite: /whoami, credential: jwt-bearer }
  - { path: /api/orders, target: downstream, rewrite: /orders, methods: [GET, POST, DELETE] }
