server:
  address: 127.0.0.1
  port: ${PORT}

spring:
  security:
    oauth2:
      resourceserver:
        jwt:
          issuer-uri: ${ISSUER}
          audiences: api
  cloud:
    gateway:
      server:
        webflux:
          # The default pool keeps connections alive, and has no limit.
          route-filter-cache-enabled: true
          routes:
            - id: back
              uri: ${BACK_END}
              predicates:
                - Path=/relay/**
