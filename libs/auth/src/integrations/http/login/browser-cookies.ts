import { parseCookie, stringifySetCookie } from 'cookie';
import { isLoopback } from '../../../base/http/paths.js';
import { remembering } from '../../../base/remembering.js';
import type { InboundRequest } from '../../../inbound/http/request.js';

const needsSecure = remembering((site) => {
  const url = new URL(site);
  return url.protocol === 'https:' || !isLoopback(url);
});

/** The cookies of one request. Off loopback they are `Secure`, and `__Host-` keeps sibling domains from setting them. */
export class BrowserCookies {
  readonly #secure: boolean;
  readonly #prefix: string;
  readonly #sent: Readonly<Record<string, string | undefined>>;

  /** @param domain for a cookie that the hosts under it share */
  constructor(
    request: InboundRequest,
    site: string,
    private readonly domain?: string,
  ) {
    this.#secure = needsSecure(site);
    this.#prefix = this.#secure ? (domain ? '__Secure-' : '__Host-') : '';
    this.#sent = parseCookie(request.headers.cookie ?? '');
  }

  get(name: string): string | undefined {
    return this.#sent[this.#prefix + name];
  }

  /** Oldest first, as browsers send them. */
  namesStartingWith(start: string): string[] {
    return Object.keys(this.#sent)
      .filter((name) => name.startsWith(this.#prefix + start) && /^[\w.-]+$/.test(name))
      .map((name) => name.slice(this.#prefix.length));
  }

  /** A `Set-Cookie` value. `Lax`, because the way back from the issuer is a cross-site navigation. */
  set(name: string, value: string, lifetime: number): string {
    const maxAge = Math.ceil(lifetime / 1000);
    return stringifySetCookie({
      name: this.#prefix + name,
      value,
      maxAge,
      domain: this.domain,
      path: '/',
      httpOnly: true,
      sameSite: 'lax',
      secure: this.#secure,
    });
  }

  clear(name: string): string {
    return this.set(name, '', 0);
  }
}
