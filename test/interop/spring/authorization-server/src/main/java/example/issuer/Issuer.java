package example.issuer;

import java.util.stream.Stream;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.core.userdetails.UserDetailsService;
import org.springframework.security.oauth2.server.authorization.OAuth2TokenType;
import org.springframework.security.oauth2.server.authorization.token.JwtEncodingContext;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenClaimsContext;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenContext;
import org.springframework.security.oauth2.server.authorization.token.OAuth2TokenCustomizer;
import org.springframework.security.provisioning.InMemoryUserDetailsManager;

/** Spring Authorization Server as Boot sets it up, with the one claim that the manual asks for. */
@SpringBootApplication
public class Issuer {
  /** Starts the server. */
  public static void main(String[] args) {
    SpringApplication.run(Issuer.class, args);
  }

  /** All but alice have the name of a client. */
  @Bean
  UserDetailsService users() {
    return new InMemoryUserDetailsManager(
        Stream.of("alice", "web", "batch", "opaque", "stock")
            .map(name -> User.withUsername(name).password("{noop}" + name).build())
            .toList());
  }

  @Bean
  OAuth2TokenCustomizer<JwtEncodingContext> jwts() {
    return context -> {
      if (isMarked(context)) {
        context.getClaims().claim("kind", kindOf(context));
      }
    };
  }

  @Bean
  OAuth2TokenCustomizer<OAuth2TokenClaimsContext> opaqueTokens() {
    return context -> {
      if (isMarked(context)) {
        context.getClaims().claim("kind", kindOf(context));
      }
    };
  }

  /** The client {@code stock} gets its tokens as they are with no customizer. */
  private static boolean isMarked(OAuth2TokenContext context) {
    return OAuth2TokenType.ACCESS_TOKEN.equals(context.getTokenType())
        && !"stock".equals(context.getRegisteredClient().getClientId());
  }

  private static String kindOf(OAuth2TokenContext context) {
    String grant = context.getAuthorizationGrantType().getValue();
    return "client_credentials".equals(grant) ? "service" : "user";
  }
}
