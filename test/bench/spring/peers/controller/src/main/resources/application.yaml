server:
  address: 127.0.0.1
  port: ${PORT}
  tomcat:
    # Tomcat would close a connection after 100 requests.
    max-keep-alive-requests: -1

spring:
  mvc:
    publish-request-handled-events: false
    formcontent:
      filter:
        enabled: false
  security:
    oauth2:
      resourceserver:
        jwt:
          issuer-uri: ${ISSUER}
          audiences: api
