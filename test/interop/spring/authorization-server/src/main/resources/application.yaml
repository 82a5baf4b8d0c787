server:
  address: 127.0.0.1
  port: ${PORT}

spring.security.oauth2.authorizationserver:
  issuer: http://127.0.0.1:${PORT}
  client:
    web:
      registration:
        client-id: web
        client-secret: '{noop}web +:%secret'
        client-authentication-methods: client_secret_basic
        authorization-grant-types:
          - authorization_code
          - refresh_token
          - client_credentials
        redirect-uris: http://127.0.0.1/auth/callback
        scopes: [openid, read]
    batch:
      registration:
        client-id: batch
        client-secret: '{noop}batch +:%secret'
        client-authentication-methods: client_secret_basic
        authorization-grant-types:
          - client_credentials
          - urn:ietf:params:oauth:grant-type:token-exchange
        scopes: [read, write]
    opaque:
      registration:
        client-id: opaque
        client-secret: '{noop}opaque +:%secret'
        client-authentication-methods: client_secret_basic
        authorization-grant-types:
          - authorization_code
          - refresh_token
          - client_credentials
        redirect-uris: http://127.0.0.1/auth/callback
        scopes: [openid, read]
      token:
        access-token-format: reference
    stock:
      registration:
        client-id: stock
        client-secret: '{noop}stock +:%secret'
        client-authentication-methods: client_secret_basic
        authorization-grant-types:
          - authorization_code
          - refresh_token
          - client_credentials
        redirect-uris: http://127.0.0.1/auth/callback
        scopes: [openid, read]
