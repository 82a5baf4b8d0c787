package example.billing;

import org.springframework.security.oauth2.jwt.Jwt;

/** A subject is unique only within its issuer. */
record User(String issuer, String subject) {
  /** An assertion's {@code iss} is the service that signed it, and not the user's issuer. */
  static User of(Jwt jwt, String sender) {
    boolean isAssertion = sender.equals(jwt.getClaimAsString("iss"));
    return new User(jwt.getClaimAsString(isAssertion ? "caller_iss" : "iss"), jwt.getSubject());
  }
}
