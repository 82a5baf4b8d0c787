# The demo. Ports are the same inside and outside, and are published on 127.0.0.1 only.
x-app: &app
  build: .
  init: true
  stop_grace_period: 30s
  environment:
    BIND_HOST: 0.0.0.0
    BATON_DATA_DIR: /data
    IDP_HOST: idp
    IDP_PORT: ${IDP_PORT:-9000}
    DOWNSTREAM_HOST: downstream
    DOWNSTREAM_PORT: ${DOWNSTREAM_PORT:-3001}
    # Not published. Above 9000, where `npm run new:app` hands out no port.
    # It must differ from DOWNSTREAM_PORT, as one process listens on both.
    DOWNSTREAM_MESSAGE_PORT: ${DOWNSTREAM_MESSAGE_PORT:-19001}
    GATEWAY_HOST: gateway
    STORE_URL: redis://redis:${REDIS_PORT:-6379}
    GATEWAY_PORT: ${GATEWAY_PORT:-3000}

x-health: &health
  interval: 2s
  timeout: 3s
  retries: 30

services:
  # Keeps the gateway's sessions and revocations across restarts. Only the network can reach it.
  redis:
    image: redis:7-alpine
    user: redis
    command: redis-server --port ${REDIS_PORT:-6379} --appendonly yes
    volumes: ['redis:/data']
    healthcheck:
      <<: *health
      test: redis-cli -p ${REDIS_PORT:-6379} ping

  # Copies each service's file, once, out of the volume that they shared in 0.1.0. Then it ends.
  migrate:
    <<: *app
    command: node dist/apps/cli/src/split-volume.js /data /volumes
    network_mode: none
    volumes:
      - data:/data:ro
      - idp-data:/volumes/idp
      - downstream-data:/volumes/downstream
      - gateway-data:/volumes/gateway

  idp:
    <<: *app
    command: node dist/apps/idp/src/main.js
    ports: ['127.0.0.1:${IDP_PORT:-9000}:${IDP_PORT:-9000}']
    volumes: ['idp-data:/data']
    depends_on:
      migrate: { condition: service_completed_successfully }
    healthcheck:
      <<: *health
      test: node dist/apps/cli/src/probe.js ${IDP_PORT:-9000}

  downstream:
    <<: *app
    command: node dist/apps/downstream/src/main.js
    ports: ['127.0.0.1:${DOWNSTREAM_PORT:-3001}:${DOWNSTREAM_PORT:-3001}']
    volumes: ['downstream-data:/data']
    depends_on:
      migrate: { condition: service_completed_successfully }
      idp: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: node dist/apps/cli/src/probe.js ${DOWNSTREAM_PORT:-3001}

  gateway:
    <<: *app
    command: node dist/apps/gateway/src/main.js
    ports: ['127.0.0.1:${GATEWAY_PORT:-3000}:${GATEWAY_PORT:-3000}']
    volumes: ['gateway-data:/data']
    depends_on:
      migrate: { condition: service_completed_successfully }
      downstream: { condition: service_healthy }
      redis: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: node dist/apps/cli/src/probe.js ${GATEWAY_PORT:-3000}

volumes:
  data:
  redis:
  idp-data:
  downstream-data:
  gateway-data:
