package example.billing;

import org.springframework.beans.factory.annotation.Value;
import org.springframework.security.core.annotation.AuthenticationPrincipal;
import org.springframework.security.oauth2.client.AuthorizedClientServiceOAuth2AuthorizedClientManager;
import org.springframework.security.oauth2.client.OAuth2AuthorizedClientService;
import org.springframework.security.oauth2.client.registration.ClientRegistrationRepository;
import org.springframework.security.oauth2.client.web.client.OAuth2ClientHttpRequestInterceptor;
import org.springframework.security.oauth2.jwt.Jwt;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.client.RestClient;
import tools.jackson.databind.JsonNode;

/** Asks a Baton service whom it sees. */
@RestController
class Orders {
  private final RestClient plain;
  private final RestClient asSelf;

  Orders(
      RestClient.Builder builder,
      ClientRegistrationRepository registrations,
      OAuth2AuthorizedClientService clients,
      @Value("${billing.orders-url}") String url) {
    var ownToken =
        new OAuth2ClientHttpRequestInterceptor(
            new AuthorizedClientServiceOAuth2AuthorizedClientManager(registrations, clients));
    ownToken.setClientRegistrationIdResolver(request -> "self");
    // Spring would otherwise fetch and keep one of this service's tokens for each user.
    ownToken.setPrincipalResolver(request -> null);
    plain = builder.baseUrl(url).build();
    asSelf = plain.mutate().requestInterceptor(ownToken).build();
  }

  /** Baton's {@code relay}. */
  @GetMapping("/orders/relay")
  JsonNode relay(@AuthenticationPrincipal Jwt jwt) {
    return plain
        .get()
        .uri("/whoami")
        .headers(headers -> headers.setBearerAuth(jwt.getTokenValue()))
        .retrieve()
        .body(JsonNode.class);
  }

  /** Baton's {@code service}. */
  @GetMapping("/orders/service")
  JsonNode service() {
    return asSelf.get().uri("/whoami").retrieve().body(JsonNode.class);
  }
}
