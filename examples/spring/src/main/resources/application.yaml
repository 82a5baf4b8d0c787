server:
  address: 127.0.0.1
  port: ${PORT:8081}

spring:
  kafka:
    consumer:
      group-id: billing
      auto-offset-reset: earliest
      # A seal covers the very bytes.
      value-deserializer: org.apache.kafka.common.serialization.ByteArrayDeserializer
  security:
    oauth2:
      resourceserver:
        jwt:
          issuer-uri: ${ISSUER}
          audiences: ${AUDIENCE:billing}
      client:
        provider:
          issuer:
            issuer-uri: ${ISSUER}
        registration:
          self:
            provider: issuer
            client-id: ${CLIENT_ID:billing}
            client-secret: ${CLIENT_SECRET}
            authorization-grant-type: client_credentials

billing:
  # The `signing.issuer` of the Baton service whose assertions and seals count.
  sender: ${SENDER}
  orders-url: ${ORDERS_URL}
