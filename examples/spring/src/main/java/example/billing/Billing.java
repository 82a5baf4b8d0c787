package example.billing;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;

/** A Spring service that Baton services call, and that calls one of them back. */
@SpringBootApplication
public class Billing {
  /** Starts the server. */
  public static void main(String[] args) {
    SpringApplication.run(Billing.class, args);
  }
}
