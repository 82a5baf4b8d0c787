package example.billing;

import static java.nio.charset.StandardCharsets.UTF_8;

import baton.seal.SealVerifier;
import com.nimbusds.jose.JOSEException;
import com.nimbusds.jose.jwk.source.JWKSourceBuilder;
import com.nimbusds.jose.proc.BadJOSEException;
import java.net.MalformedURLException;
import java.net.URI;
import java.net.URL;
import java.time.Clock;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.header.Header;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.context.annotation.Bean;
import org.springframework.kafka.annotation.KafkaListener;
import org.springframework.kafka.listener.DefaultErrorHandler;
import org.springframework.security.core.annotation.AuthenticationPrincipal;
import org.springframework.security.oauth2.jwt.Jwt;
import org.springframework.util.backoff.FixedBackOff;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Writes an invoice for the user of each sealed event, and keeps it in memory. */
@RestController
@ConditionalOnProperty("spring.kafka.bootstrap-servers")
class Invoices {
  record Invoice(User user, String order) {}

  private final Queue<Invoice> invoices = new ConcurrentLinkedQueue<>();
  private final String sender;
  private final SealVerifier seals;

  Invoices(
      @Value("${spring.security.oauth2.resourceserver.jwt.issuer-uri}") String issuer,
      @Value("${spring.security.oauth2.resourceserver.jwt.audiences}") String audience,
      @Value("${billing.sender}") String sender)
      throws MalformedURLException {
    this.sender = sender;
    URL url = URI.create(sender.replaceFirst("/$", "") + "/.well-known/jwks.json").toURL();
    // With the default of 30 s, a seal with an unknown key could hold up the topic for that long.
    var keys = JWKSourceBuilder.create(url).rateLimited(1000).build();
    seals = new SealVerifier(sender, keys, audience, Set.of(issuer), Clock.systemUTC());
  }

  /**
   * Logs and skips an event whose seal is refused, and tries any other until it works. By default,
   * Spring gives up after ten quick tries, which loses events while the sender's keys are away.
   */
  @Bean
  static DefaultErrorHandler retries() {
    var handler = new DefaultErrorHandler(new FixedBackOff(1000, FixedBackOff.UNLIMITED_ATTEMPTS));
    handler.addNotRetryableExceptions(BadJOSEException.class);
    return handler;
  }

  @KafkaListener(topics = "orders.placed")
  void placed(ConsumerRecord<String, byte[]> event) throws BadJOSEException, JOSEException {
    String to = "pattern:" + event.topic();
    var caller = seals.verifyBytes(textOf(event, "authorization"), to, event.value());
    if (event.value() != null) {
      var user = new User(caller.issuer(), caller.subject());
      invoices.add(new Invoice(user, new String(event.value(), UTF_8)));
    }
  }

  @GetMapping("/invoices")
  List<Invoice> ofCaller(@AuthenticationPrincipal Jwt jwt) {
    User user = User.of(jwt, sender);
    return invoices.stream().filter(invoice -> invoice.user().equals(user)).toList();
  }

  private static String textOf(ConsumerRecord<?, ?> event, String name) {
    Header header = event.headers().lastHeader(name);
    return header == null || header.value() == null ? null : new String(header.value(), UTF_8);
  }
}
