package bench;

import org.springframework.beans.factory.annotation.Value;
import org.springframework.security.core.annotation.AuthenticationPrincipal;
import org.springframework.security.oauth2.jwt.Jwt;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.client.RestClient;

/** Calls the back end with the caller's token, and answers with what it has read. */
@RestController
class Orders {
  record Order(int id, String item, int quantity) {}

  private final RestClient back;

  Orders(RestClient.Builder builder, @Value("${BACK_END}") String url) {
    back = builder.baseUrl(url).build();
  }

  @GetMapping("/controller")
  Order show(@AuthenticationPrincipal Jwt jwt) {
    return back.get()
        .uri("/orders")
        .headers(headers -> headers.setBearerAuth(jwt.getTokenValue()))
        .retrieve()
        .body(Order.class);
  }
}
