import type { IncomingHttpHeaders } from 'node:http';
import { HOP_BY_HOP, namedByConnection, remembering } from '@baton/auth/private/base';
import { protocolOf, type Credential, type HttpTarget } from '@baton/auth/private/proxy';
import { openError } from '@baton/auth/private/server';
import type { ServedRequest } from '@baton/service';
import { requestedHostName } from '../routes/hosts.js';

/** Headers that back ends take as a proxy's word on who calls, from where, or for what. */
const TRUSTED_BEHIND_A_PROXY = new RegExp(
  '^(?:' +
    [
      'authorization|cookie|dpop|forwarded|proxy',
      '(?:x-)?remote-.*|(?:true|cf|x)-(?:client|connecting|real)-ip',
      'x-(?:forwarded|original|auth-request|authenticated|webauth|consumer|credential)(?:-.*)?',
      'x-(?:user|userid|username|userinfo|email|roles?|groups?|scopes?|permissions?)(?:-(?!agent$).*)?',
      'x-(?:auth-(?:user|subject|email|roles?|groups?).*|subject|principal|client-id|tenant-id|actor)',
      'x-(?:ms-client-principal|ms-token|amzn-oidc|goog-authenticated-user|goog-iap|jwt).*',
      '(?:x-)?(?:ssl-client|client-cert).*',
      'x-(?:rewrite-url|http-method|http-method-override|method-override|middleware-subrequest)',
    ].join('|') +
    ')$',
);

/** Decides which of a client's headers reach one target. */
export class RequestHeaders {
  readonly #blocked: ReadonlySet<string>;
  readonly #cookies: readonly string[];
  readonly #preserveHost: boolean;
  /** Those that the target's `headers` and credentials set, by how back ends read them. */
  readonly #own: ReadonlyMap<string, string>;
  readonly #passes = remembering((name) => {
    const key = asBackEndsRead(name);
    return !this.#blocked.has(key) && !TRUSTED_BEHIND_A_PROXY.test(key);
  });
  readonly #isLookAlike = remembering(
    (name) => (this.#own.get(asBackEndsRead(name)) ?? name) !== name,
  );

  constructor(target: HttpTarget, credentials: readonly Credential[]) {
    const reserved = target.reservedHeaders(credentials).map(asBackEndsRead);
    this.#blocked = new Set([...HOP_BY_HOP, ...reserved]);
    this.#cookies = target.settings.forwardCookies;
    this.#preserveHost = target.settings.preserveHost;
    const own = target.reservedHeaders(credentials, false).filter((name) => name !== 'host');
    this.#own = new Map(['authorization', ...own].map((name) => [asBackEndsRead(name), name]));
  }

  /** Names and values in turn, in the client's order and spelling, then the gateway's own. */
  from(request: ServedRequest, prefix: string): string[] {
    const { rawHeaders, headers } = request.raw;
    const named = namedByConnection(headers.connection);
    // A client can send thousands of each.
    const perHop = named && new Set(named.map(asBackEndsRead));
    const kept: string[] = [];
    for (let index = 0; index < rawHeaders.length; index += 2) {
      const name = rawHeaders[index] ?? '';
      if (!this.#passes(name) || perHop?.has(asBackEndsRead(name))) continue;
      kept.push(name, rawHeaders[index + 1] ?? '');
    }
    const cookie = headers.cookie && this.#forwardedCookies(headers.cookie);
    if (cookie) kept.push('cookie', cookie);
    // `ips` ends at the first address that no trusted proxy vouches for.
    const chain = request.ips?.toReversed().join(', ') ?? request.ip ?? '';
    this.#add(kept, 'x-forwarded-for', chain);
    this.#add(kept, 'x-forwarded-proto', protocolOf(request));
    this.#add(kept, 'x-forwarded-host', request.host);
    if (prefix !== '') this.#add(kept, 'x-forwarded-prefix', prefix);
    if (this.#preserveHost && requestedHostName(request.host)) kept.push('host', request.host);
    return kept;
  }

  /** For another proxy, which replaces `X-User-Id` and would let `X_User_Id` through. */
  refuseLookAlikes(sent: IncomingHttpHeaders): void {
    for (const name in sent) {
      if (this.#isLookAlike(name))
        throw openError('invalid_request', 'A header could be read as one that the gateway sets.');
    }
  }

  /**
   * What another proxy puts in place of the client's headers. One that this call lacks is there
   * and empty, so that copying it wipes out the client's.
   */
  replacing(
    sent: IncomingHttpHeaders,
    set: Readonly<Record<string, string>>,
  ): Record<string, string> {
    const headers: Record<string, string> = {};
    for (const name of this.#own.values()) headers[name] = '';
    for (const name in set) headers[name.toLowerCase()] = set[name] ?? '';
    const forwarded = sent.cookie ? this.#forwardedCookies(sent.cookie) : '';
    const { cookie = '' } = headers;
    headers.cookie = cookie && forwarded ? `${cookie}; ${forwarded}` : cookie || forwarded;
    return headers;
  }

  /** Unless the target's own `headers` set it. */
  #add(headers: string[], name: string, value: string): void {
    if (!this.#blocked.has(name)) headers.push(name, value);
  }

  #forwardedCookies(header: string): string {
    if (this.#cookies.length === 0) return '';
    return header
      .split(';')
      .map((pair) => pair.trim())
      .filter((pair) => this.#cookies.some((name) => pair.startsWith(`${name}=`)))
      .join('; ');
  }
}

/** CGI and its heirs read `X_User_Id` and `X.User.Id` as `X-User-Id`. */
function asBackEndsRead(name: string): string {
  return name.toLowerCase().replace(/[_.]/g, '-');
}
