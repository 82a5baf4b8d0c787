# yaml-language-server: $schema=../../config.schema.json
# The demo's gateway, with Keycloak as its issuer.
server:
  host: 127.0.0.1
  port: ${GATEWAY_PORT:-3000}
  openapi: true

auth:
  issuers:
    - issuer: ${KEYCLOAK_URL}/realms/baton
      profile: keycloak
      audience: gateway
  clients:
    gateway:
      issuer: ${KEYCLOAK_URL}/realms/baton
      clientId: gateway
      clientSecret: ${GATEWAY_CLIENT_SECRET:-demo-gateway-secret}
    web:
      issuer: ${KEYCLOAK_URL}/realms/baton
      clientId: web
      clientSecret: ${WEB_CLIENT_SECRET:-demo-web-secret}
  session:
    client: web
  signing:
    actor: gateway
    issuer: http://127.0.0.1:${GATEWAY_PORT:-3000}
    keyFile: ${BATON_DATA_DIR:-.baton}/gateway-key.pem
  targets:
    downstream:
      url: http://127.0.0.1:${DOWNSTREAM_PORT:-3001}
      credential: { type: exchange, client: gateway, audience: downstream }
    downstream-messages:
      credential: { type: exchange, client: gateway, audience: downstream }

routes:
  - { path: /api/whoami/relay, target: downstream, rewrite: /whoami, credential: relay }
  - { path: /api/whoami/service, target: downstream, rewrite: /whoami, credential: service }
  - { path: /api/whoami/exchange, target: downstream, rewrite: /whoami }
  - { path: /api/whoami/assertion, target: downstream, rewrite: /whoami, credential: assertion }
  - { path: /api/whoami/jwt-bearer, target: downstream, rewrite: /whoami, credential: jwt-bearer }
  - { path: /api/orders, target: downstream, rewrite: /orders, methods: [GET, POST, DELETE] }
