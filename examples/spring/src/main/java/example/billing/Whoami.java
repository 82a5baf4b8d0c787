package example.billing;

import java.util.List;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.security.core.GrantedAuthority;
import org.springframework.security.oauth2.jwt.Jwt;
import org.springframework.security.oauth2.server.resource.authentication.JwtAuthenticationToken;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Says who the caller is. */
@RestController
class Whoami {
  record Answer(String issuer, String subject, Object act, List<String> authorities) {}

  private final String sender;

  Whoami(@Value("${billing.sender}") String sender) {
    this.sender = sender;
  }

  @GetMapping("/whoami")
  Answer whoami(JwtAuthenticationToken authentication) {
    Jwt jwt = authentication.getToken();
    User user = User.of(jwt, sender);
    return new Answer(
        user.issuer(),
        user.subject(),
        jwt.getClaim("act"),
        authentication.getAuthorities().stream().map(GrantedAuthority::getAuthority).toList());
  }
}
