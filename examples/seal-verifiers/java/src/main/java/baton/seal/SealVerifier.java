package baton.seal;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.nimbusds.jose.JOSEException;
import com.nimbusds.jose.JOSEObjectType;
import com.nimbusds.jose.JWSAlgorithm;
import com.nimbusds.jose.KeySourceException;
import com.nimbusds.jose.jwk.source.JWKSource;
import com.nimbusds.jose.proc.BadJOSEException;
import com.nimbusds.jose.proc.DefaultJOSEObjectTypeVerifier;
import com.nimbusds.jose.proc.JWSVerificationKeySelector;
import com.nimbusds.jose.proc.SecurityContext;
import com.nimbusds.jose.util.Base64URL;
import com.nimbusds.jwt.JWTClaimsSet;
import com.nimbusds.jwt.proc.DefaultJWTClaimsVerifier;
import com.nimbusds.jwt.proc.DefaultJWTProcessor;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.text.ParseException;
import java.time.Clock;
import java.util.Date;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import org.erdtman.jcs.JsonCanonicalizer;

/**
 * Checks the seals of one signer with an EC or RSA key, as docs/wire-format.md specifies. A {@link
 * BadJOSEException} refuses a message for good. After a {@link KeySourceException}, for keys that
 * cannot be fetched, try again. It knows of no revocation.
 */
public final class SealVerifier {
  /** A subject is unique only within its issuer, tenant and claim {@code caller_origins}. */
  public record Caller(String issuer, String tenant, String subject, JWTClaimsSet claims) {}

  private final DefaultJWTProcessor<SecurityContext> processor = new DefaultJWTProcessor<>();
  private final Set<String> speaksFor;

  /** {@code speaksFor} has the issuers whose callers the signer may vouch for. */
  public SealVerifier(
      String signer,
      JWKSource<SecurityContext> keys,
      String audience,
      Set<String> speaksFor,
      Clock clock) {
    this.speaksFor = Set.copyOf(speaksFor);
    processor.setJWSTypeVerifier(
        new DefaultJOSEObjectTypeVerifier<>(
            new JOSEObjectType("baton-seal+jwt"),
            new JOSEObjectType("application/baton-seal+jwt")));
    Set<JWSAlgorithm> algorithms = new HashSet<>(JWSAlgorithm.Family.EC);
    algorithms.addAll(JWSAlgorithm.Family.RSA);
    processor.setJWSKeySelector(new JWSVerificationKeySelector<>(algorithms, keys));
    var exact = new JWTClaimsSet.Builder().issuer(signer).build();
    var checks =
        new DefaultJWTClaimsVerifier<SecurityContext>(audience, exact, Set.of("exp", "iat")) {
          @Override
          protected Date currentTime() {
            return Date.from(clock.instant());
          }
        };
    checks.setMaxClockSkew(30);
    processor.setJWTClaimsSetVerifier(checks);
  }

  /** For a payload that came as JSON, such as the {@code data} of a packet on RabbitMQ. */
  public Caller verifyJson(String authorization, String to, String json)
      throws BadJOSEException, KeySourceException {
    Caller caller = open(authorization, to);
    require(digestOf(json).equals(sealOf(caller).get("digest")), "the payload is another");
    return caller;
  }

  /** For a Kafka value, which is null in a tombstone. */
  public Caller verifyBytes(String authorization, String to, byte[] value)
      throws BadJOSEException, KeySourceException {
    if (value == null) {
      return verifyJson(authorization, to, "null");
    }
    Caller caller = open(authorization, to);
    Map<?, ?> seal = sealOf(caller);
    if (seal.containsKey("bytes")) {
      require(sha256(ByteBuffer.wrap(value)).equals(seal.get("bytes")), "the bytes are others");
    } else {
      String text = new String(value, UTF_8);
      require(text.startsWith("{") || text.startsWith("["), "the seal covers no bytes");
      require(digestOf(text).equals(seal.get("digest")), "the payload is another");
    }
    return caller;
  }

  private Caller open(String authorization, String to) throws BadJOSEException, KeySourceException {
    require(
        authorization != null && authorization.matches("(?i)bearer +[\\w-]+\\.[\\w-]+\\.[\\w-]+"),
        "there is no seal");
    try {
      JWTClaimsSet claims = processor.process(authorization.substring(7).strip(), null);
      Map<String, Object> seal = claims.getJSONObjectClaim("seal");
      require(seal != null && Long.valueOf(1).equals(seal.get("v")), "the version is unknown");
      require(to.equals(seal.get("to")), "the seal is for another destination");
      require(claims.getExpirationTime() != null, "the seal never ends");
      require(claims.getSubject() != null && !claims.getSubject().isEmpty(), "there is no sub");
      String vouched = claims.getStringClaim("caller_iss");
      String issuer = vouched == null ? claims.getIssuer() : vouched;
      String tenant = vouched == null ? null : claims.getStringClaim("caller_tenant");
      boolean isOwn = issuer.equals(claims.getIssuer()) && tenant == null;
      require(isOwn || speaksFor.contains(issuer), "the signer does not speak for that issuer");
      return new Caller(issuer, tenant, claims.getSubject(), claims);
    } catch (KeySourceException e) {
      throw e;
    } catch (ParseException | JOSEException | NullPointerException e) {
      // Nimbus throws the last for a header that is JSON's null.
      throw new BadJOSEException("the seal is malformed", e);
    }
  }

  private static Map<?, ?> sealOf(Caller caller) {
    return (Map<?, ?>) caller.claims().getClaim("seal");
  }

  private static String digestOf(String json) throws BadJOSEException {
    try {
      // The canonicalizer takes only an object or a list.
      String list = new JsonCanonicalizer("[" + json + "]").getEncodedString();
      // Unlike getBytes, an encoder refuses a lone surrogate and does not write "?" for it.
      return sha256(UTF_8.newEncoder().encode(CharBuffer.wrap(list, 1, list.length() - 1)));
    } catch (IOException | NumberFormatException | StackOverflowError e) {
      throw new BadJOSEException("the payload has no canonical form", e);
    }
  }

  private static String sha256(ByteBuffer bytes) {
    try {
      MessageDigest hash = MessageDigest.getInstance("SHA-256");
      hash.update(bytes);
      return Base64URL.encode(hash.digest()).toString();
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException(e);
    }
  }

  private static void require(boolean holds, String otherwise) throws BadJOSEException {
    if (!holds) {
      throw new BadJOSEException(otherwise);
    }
  }
}
