import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import type { JsonObject } from '../base/json.js';
import { claimsOfMinted, runningIssuers } from './caller-tokens.js';
import { LoopbackServer, writeJson, type Interceptor } from './loopback-server.js';
import { TestGrants, type TokenRequest } from './test-grants.js';
import { TestKeys } from './test-keys.js';

export interface TestIssuerOptions {
  /** Of its tokens, unless their claims name another. `api` by default. */
  readonly audience?: string;
  /** Of its tokens, in seconds. 300 by default. */
  readonly lifetime?: number;
  /** ES256 by default, whose keys are much quicker to make. */
  readonly algorithm?: 'ES256' | 'RS256';
  /** A free one by default. */
  readonly port?: number;
}

type Claims = Readonly<Record<string, unknown>>;

function now(): number {
  return Math.floor(Date.now() / 1000);
}

/** An issuer in the test's own process, with real keys, discovery and a token endpoint. */
export class TestIssuer {
  readonly audience: string;
  readonly #lifetime: number;
  readonly #keys: TestKeys;
  readonly #grants: TestGrants;
  readonly #opaque = new Map<string, string>();
  readonly #server = new LoopbackServer<TokenRequest>(
    (request) => ({
      ...request,
      form: Object.fromEntries(new URLSearchParams(request.body.toString())),
    }),
    (request, response) => this.#answer(request, response),
  );

  private constructor({
    audience = 'api',
    lifetime = 300,
    algorithm = 'ES256',
  }: TestIssuerOptions) {
    this.audience = audience;
    this.#lifetime = lifetime;
    this.#keys = new TestKeys(algorithm);
    this.#grants = new TestGrants({
      lifetime,
      url: () => this.url,
      token: (claims) => this.token(claims),
      read: (token) => claimsOfMinted(token) ?? this.#read(token),
    });
  }

  static async start(options: TestIssuerOptions = {}): Promise<TestIssuer> {
    const issuer = new TestIssuer(options);
    await issuer.#server.listen(options.port);
    runningIssuers.set(issuer.url, (claims) => issuer.token(claims));
    return issuer;
  }

  get url(): string {
    return this.#server.url;
  }

  /** An entry for `auth.issuers`. */
  get options(): { issuer: string; audience: string } {
    return { issuer: this.url, audience: this.audience };
  }

  /** An entry for `auth.clients`. */
  client(clientId: string): { issuer: string; clientId: string; clientSecret: string } {
    return { issuer: this.url, clientId, clientSecret: `${clientId}-test-secret` };
  }

  /** Every request so far. */
  get requests(): readonly TokenRequest[] {
    return this.#server.requests;
  }

  get tokenRequests(): readonly TokenRequest[] {
    return this.requests.filter(({ url }) => url === '/token');
  }

  /** A signed JWT that is valid unless `claims` or `header` say otherwise. `undefined` drops a claim. */
  token(claims: Claims, header: Claims = {}): string {
    const usual = {
      iss: this.url,
      aud: this.audience,
      iat: now(),
      exp: now() + this.#lifetime,
      jti: randomUUID(),
    };
    return this.#keys.sign({ ...usual, ...claims }, header);
  }

  user(subject: string, claims: Claims = {}): string {
    return this.token({ sub: subject, client_id: 'test-client', ...claims });
  }

  service(clientId: string, claims: Claims = {}): string {
    return this.token({ sub: clientId, client_id: clientId, ...claims });
  }

  expired(subject: string, claims: Claims = {}): string {
    return this.user(subject, { iat: now() - 7200, exp: now() - 3600, ...claims });
  }

  /** A user's token that only introspection can read. */
  opaque(subject: string, claims: Claims = {}): string {
    const token = randomUUID();
    this.#opaque.set(token, this.user(subject, claims));
    return token;
  }

  /** Signs with a new key from now on. The old ones stay published unless `withdraw` is set. */
  rotateKey({ withdraw = false }: { readonly withdraw?: boolean } = {}): void {
    this.#keys.rotate(withdraw);
  }

  /** Takes over the answering, to play an outage; with no argument, gives it back. */
  intercept(interceptor?: Interceptor<TokenRequest>): void {
    this.#server.interceptor = interceptor;
  }

  /** Forgets the requests and the interceptor. */
  reset(): void {
    this.#server.reset();
  }

  stop(): Promise<void> {
    runningIssuers.delete(this.url);
    return this.#server.close();
  }

  #read(token: string): JsonObject | undefined {
    const claims = this.#keys.read(this.#opaque.get(token) ?? token);
    return Number(claims?.exp) > now() ? claims : undefined;
  }

  #answer(request: TokenRequest, response: ServerResponse): void {
    const { url } = this;
    switch (request.url) {
      case '/.well-known/openid-configuration':
        return writeJson(response, 200, {
          issuer: url,
          jwks_uri: `${url}/jwks`,
          token_endpoint: `${url}/token`,
          introspection_endpoint: `${url}/introspect`,
          // Spring Security's client does not start without it.
          subject_types_supported: ['public'],
        });
      case '/jwks':
        return writeJson(response, 200, this.#keys.keySet);
      case '/token':
        return writeJson(response, ...this.#grants.answer(request));
      case '/introspect': {
        const claims = this.#read(request.form.token ?? '');
        return writeJson(response, 200, { ...claims, active: claims !== undefined });
      }
      default:
        return writeJson(response, 404, { error: 'not_found' });
    }
  }
}
