package example.billing;

import java.util.List;
import java.util.Map;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.security.authentication.AuthenticationManager;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.oauth2.jwt.JwtAudienceValidator;
import org.springframework.security.oauth2.jwt.JwtClaimValidator;
import org.springframework.security.oauth2.jwt.JwtDecoder;
import org.springframework.security.oauth2.jwt.JwtIssuerValidator;
import org.springframework.security.oauth2.jwt.JwtValidators;
import org.springframework.security.oauth2.jwt.NimbusJwtDecoder;
import org.springframework.security.oauth2.jwt.SupplierJwtDecoder;
import org.springframework.security.oauth2.server.resource.authentication.DelegatingJwtGrantedAuthoritiesConverter;
import org.springframework.security.oauth2.server.resource.authentication.JwtAuthenticationConverter;
import org.springframework.security.oauth2.server.resource.authentication.JwtAuthenticationProvider;
import org.springframework.security.oauth2.server.resource.authentication.JwtGrantedAuthoritiesConverter;
import org.springframework.security.oauth2.server.resource.authentication.JwtIssuerAuthenticationManagerResolver;
import org.springframework.security.web.SecurityFilterChain;

/** Trusts two issuers. For one alone, Boot's properties are enough, and this class can go. */
@Configuration
class Security {
  /** Boot makes {@code tokens} from the properties. It takes relayed and exchanged tokens. */
  @Bean
  SecurityFilterChain filterChain(
      HttpSecurity http,
      JwtDecoder tokens,
      @Value("${spring.security.oauth2.resourceserver.jwt.issuer-uri}") String issuer,
      @Value("${spring.security.oauth2.resourceserver.jwt.audiences}") String audience,
      @Value("${billing.sender}") String sender) {
    // Fetched at the first use, so that this service can start before the sender.
    JwtDecoder assertions = new SupplierJwtDecoder(() -> assertionsOf(sender, issuer, audience));
    var managers = Map.of(issuer, managerFor(tokens), sender, managerFor(assertions));
    var byIssuer = new JwtIssuerAuthenticationManagerResolver(managers::get);
    return http.authorizeHttpRequests(requests -> requests.anyRequest().authenticated())
        .oauth2ResourceServer(server -> server.authenticationManagerResolver(byIssuer))
        .build();
  }

  private static JwtDecoder assertionsOf(String sender, String issuer, String audience) {
    NimbusJwtDecoder decoder = NimbusJwtDecoder.withIssuerLocation(sender).build();
    // The defaults check the time and `typ`. Without the latter, a seal would pass for a token.
    decoder.setJwtValidator(
        JwtValidators.createDefaultWithValidators(
            List.of(
                new JwtIssuerValidator(sender),
                new JwtAudienceValidator(audience),
                // Baton's `speaksFor`: the sender may vouch only for callers of this issuer.
                new JwtClaimValidator<Object>("caller_iss", issuer::equals))));
    return decoder;
  }

  /** Spring reads {@code scope} by itself, and {@code roles} only when it is told to. */
  private static AuthenticationManager managerFor(JwtDecoder decoder) {
    var roles = new JwtGrantedAuthoritiesConverter();
    roles.setAuthoritiesClaimName("roles");
    roles.setAuthorityPrefix("ROLE_");
    var converter = new JwtAuthenticationConverter();
    converter.setJwtGrantedAuthoritiesConverter(
        new DelegatingJwtGrantedAuthoritiesConverter(new JwtGrantedAuthoritiesConverter(), roles));
    var provider = new JwtAuthenticationProvider(decoder);
    provider.setJwtAuthenticationConverter(converter);
    return provider::authenticate;
  }
}
