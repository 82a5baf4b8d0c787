package bench;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.web.server.ServerHttpSecurity;
import org.springframework.security.web.server.SecurityWebFilterChain;
import org.springframework.security.web.server.context.NoOpServerSecurityContextRepository;

/** Spring Cloud Gateway behind the resource server. It passes the Authorization header on. */
@SpringBootApplication(proxyBeanMethods = false)
public class Gateway {
  /** Starts the server. */
  public static void main(String[] args) {
    SpringApplication.run(Gateway.class, args);
  }

  /** Only what a bearer token needs. The request cache would open a session for each request. */
  @Bean
  SecurityWebFilterChain filterChain(ServerHttpSecurity http) {
    return http.authorizeExchange(exchanges -> exchanges.anyExchange().authenticated())
        .oauth2ResourceServer(server -> server.jwt(Customizer.withDefaults()))
        .securityContextRepository(NoOpServerSecurityContextRepository.getInstance())
        .requestCache(cache -> cache.disable())
        .csrf(csrf -> csrf.disable())
        .logout(logout -> logout.disable())
        .headers(headers -> headers.disable())
        .build();
  }
}
