import static java.nio.charset.StandardCharsets.UTF_8;

import baton.seal.SealVerifier;
import com.nimbusds.jose.JOSEObjectType;
import com.nimbusds.jose.JWSAlgorithm;
import com.nimbusds.jose.JWSHeader;
import com.nimbusds.jose.crypto.ECDSASigner;
import com.nimbusds.jose.jwk.Curve;
import com.nimbusds.jose.jwk.ECKey;
import com.nimbusds.jose.jwk.JWKSet;
import com.nimbusds.jose.jwk.gen.ECKeyGenerator;
import com.nimbusds.jose.jwk.source.ImmutableJWKSet;
import com.nimbusds.jose.proc.BadJOSEException;
import com.nimbusds.jose.util.Base64URL;
import com.nimbusds.jose.util.JSONObjectUtils;
import com.nimbusds.jwt.JWTClaimsSet;
import com.nimbusds.jwt.SignedJWT;
import java.security.MessageDigest;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.erdtman.jcs.JsonCanonicalizer;

/** Does one task, as driver.py does: JSON comes in on standard input, and JSON goes out. */
public final class Driver {
  private interface Check {
    SealVerifier.Caller run() throws Exception;
  }

  private Driver() {}

  /** Its argument is verify, consume or sign. */
  public static void main(String[] args) throws Exception {
    var task = JSONObjectUtils.parse(new String(System.in.readAllBytes(), UTF_8));
    Map<String, Object> answer =
        switch (args[0]) {
          case "verify" -> verify(task);
          case "consume" -> consume(task);
          default -> sign(task);
        };
    System.out.writeBytes(JSONObjectUtils.toJSONString(answer).getBytes(UTF_8));
    System.out.flush();
  }

  private static SealVerifier verifier(Map<String, Object> task, Clock clock) throws Exception {
    var receiver = JSONObjectUtils.getJSONObject(task, "receiver");
    return new SealVerifier(
        (String) receiver.get("signer"),
        new ImmutableJWKSet<>(JWKSet.parse(JSONObjectUtils.getJSONObject(receiver, "keySet"))),
        (String) receiver.get("audience"),
        Set.copyOf(JSONObjectUtils.getStringList(receiver, "speaksFor")),
        clock);
  }

  private static Map<String, String> verdict(Check check) throws Exception {
    try {
      var caller = check.run();
      var named = new HashMap<>(Map.of("issuer", caller.issuer(), "subject", caller.subject()));
      named.compute("tenant", (name, none) -> caller.tenant());
      return named;
    } catch (BadJOSEException e) {
      return null;
    }
  }

  private static Map<String, Object> verify(Map<String, Object> task) throws Exception {
    var callers = new ArrayList<Object>();
    for (var vector : JSONObjectUtils.getJSONObjectArray(task, "vectors")) {
      var now = Instant.ofEpochSecond(JSONObjectUtils.getLong(vector, "now"));
      var verifier = verifier(task, Clock.fixed(now, ZoneOffset.UTC));
      var seal = (String) vector.get("authorization");
      var to = (String) vector.get("to");
      var bytes = vector.get("bytes") instanceof String s ? Base64.getDecoder().decode(s) : null;
      callers.add(
          vector.get("json") instanceof String json
              ? verdict(() -> verifier.verifyJson(seal, to, json))
              : verdict(() -> verifier.verifyBytes(seal, to, bytes)));
    }
    return Map.of("callers", callers);
  }

  private static Map<String, Object> consume(Map<String, Object> task) throws Exception {
    var verifier = verifier(task, Clock.systemUTC());
    var callers = new ArrayList<Object>();
    var settings = Map.of("bootstrap.servers", task.get("broker"), "auto.offset.reset", "earliest");
    var raw = new ByteArrayDeserializer();
    try (var consumer = new KafkaConsumer<>(settings, raw, raw)) {
      consumer.assign(List.of(new TopicPartition((String) task.get("topic"), 0)));
      while (callers.size() < JSONObjectUtils.getInt(task, "count")) {
        for (var event : consumer.poll(Duration.ofSeconds(1))) {
          var header = event.headers().lastHeader("authorization");
          var seal = header == null ? null : new String(header.value(), UTF_8);
          var to = "pattern:" + event.topic();
          callers.add(verdict(() -> verifier.verifyBytes(seal, to, event.value())));
        }
      }
    }
    return Map.of("callers", callers);
  }

  private static Map<String, Object> sign(Map<String, Object> task) throws Exception {
    ECKey key = new ECKeyGenerator(Curve.P_256).keyID("java").generate();
    var type = new JOSEObjectType("baton-seal+jwt");
    var header = new JWSHeader.Builder(JWSAlgorithm.ES256).type(type).keyID("java").build();
    var seals = new ArrayList<String>();
    for (var message : JSONObjectUtils.getJSONObjectArray(task, "messages")) {
      var seal = new HashMap<>(JSONObjectUtils.getJSONObject(task, "seal"));
      if (message.get("json") instanceof String json) {
        seal.put("digest", sha256(new JsonCanonicalizer(json).getEncodedUTF8()));
      } else {
        seal.put("bytes", sha256(Base64.getDecoder().decode((String) message.get("bytes"))));
      }
      var claims = JWTClaimsSet.parse(JSONObjectUtils.getJSONObject(task, "claims"));
      var jwt = new SignedJWT(header, new JWTClaimsSet.Builder(claims).claim("seal", seal).build());
      jwt.sign(new ECDSASigner(key));
      seals.add(jwt.serialize());
    }
    return Map.of("keySet", new JWKSet(key).toJSONObject(), "seals", seals);
  }

  private static String sha256(byte[] bytes) throws Exception {
    return Base64URL.encode(MessageDigest.getInstance("SHA-256").digest(bytes)).toString();
  }
}
