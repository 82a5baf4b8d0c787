package bench;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.http.client.ClientHttpRequestFactoryBuilder;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.config.http.SessionCreationPolicy;
import org.springframework.security.web.SecurityFilterChain;

/** Spring MVC on Tomcat, behind the resource server. */
@SpringBootApplication(proxyBeanMethods = false)
public class Service {
  /** Starts the server. */
  public static void main(String[] args) {
    SpringApplication.run(Service.class, args);
  }

  /** Only what a bearer token needs. */
  @Bean
  SecurityFilterChain filterChain(HttpSecurity http) {
    return http.authorizeHttpRequests(requests -> requests.anyRequest().authenticated())
        .oauth2ResourceServer(server -> server.jwt(Customizer.withDefaults()))
        .sessionManagement(
            sessions -> sessions.sessionCreationPolicy(SessionCreationPolicy.STATELESS))
        .requestCache(cache -> cache.disable())
        .csrf(csrf -> csrf.disable())
        .logout(logout -> logout.disable())
        .headers(headers -> headers.disable())
        .build();
  }

  /** In a trial, this was faster than the clients of Apache, Jetty and java.net.http. */
  @Bean
  ClientHttpRequestFactoryBuilder<?> requestFactory() {
    return ClientHttpRequestFactoryBuilder.simple();
  }
}
