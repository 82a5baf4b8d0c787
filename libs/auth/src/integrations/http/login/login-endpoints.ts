import { searchOf } from '../../../base/http/paths.js';
import { AuthError } from '../../../errors/auth.error.js';
import { refuseCrossSiteWrite } from '../../../inbound/http/cross-site.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import type { SiteOf } from '../../../inbound/http/site.js';
import { holdsToken } from '../../../inbound/incoming-call.js';
import type { CodeFlow } from '../../../session/code-flow.js';
import { LoginFailed } from '../../../session/login-failed.js';
import { idOf, type SessionLifecycle } from '../../../session/session-lifecycle.js';
import type { SessionSettings } from '../../../session/session.options.js';
import type { Endpoint, FailurePage } from '../endpoints/endpoints.js';
import { callOf } from '../server/http-call.js';
import { sendJson, type InboundResponse } from '../server/messages.js';
import { BrowserCookies } from './browser-cookies.js';
import { sendFailurePage, wantsPage } from './failure-page.js';
import { linkTo, readLoginRequest, type LoginRequest } from './login-request.js';
import { isRestarted, type PendingLogins } from './pending-logins.js';

type LogoutUrl = (returnTo: string, idToken?: string) => Promise<string | undefined>;

function queryOf({ originalUrl }: InboundRequest): URLSearchParams {
  return new URLSearchParams(searchOf(originalUrl));
}

function redirect(response: InboundResponse, location: string, cookies: string[]): void {
  response.status(302);
  response.header('location', location);
  if (cookies.length > 0) response.header('set-cookie', cookies);
  response.header('cache-control', 'no-store');
  response.send();
}

function notPending(): AuthError {
  return new AuthError('invalid_request', 'no login cookie matches the state', {
    detail:
      'This login was not begun in this browser, or took too long. It needs cookies to be allowed.',
  });
}

/** What a browser talks to. */
export class LoginEndpoints {
  constructor(
    private readonly settings: SessionSettings,
    private readonly flow: CodeFlow,
    private readonly lifecycle: SessionLifecycle,
    private readonly logins: PendingLogins,
    private readonly logoutUrl: LogoutUrl,
    private readonly siteOf: SiteOf,
  ) {}

  /** The id of the session that a request's cookie names. */
  sessionIn(request: InboundRequest): string | undefined {
    if (request.headers.cookie === undefined) return undefined;
    const cookie = this.#sessionCookies(request).get(this.settings.cookieName);
    return cookie ? idOf(cookie) : undefined;
  }

  readonly login: Endpoint = (request, response) =>
    this.#begin(request, response, this.#wishesOf(request), false);

  readonly callback: Endpoint = async (request, response) => {
    const [query, cookies] = [queryOf(request), this.#cookiesOf(request)];
    const state = query.get('state') ?? '';
    const { begun, pending } = await this.logins.find(state, cookies);
    const asked = begun ?? { returnTo: `${this.siteOf(request)}/`, wishes: {} };
    const session = this.sessionIn(request);
    // After Back, from a bookmark, or because another tab was quicker.
    const loggedIn = !!session && (await this.lifecycle.beganAfter(session, begun?.begunAt ?? 0));
    const name = this.logins.cookieOf(state);
    const cleared = cookies.get(name) === undefined ? [] : [cookies.clear(name)];
    try {
      if (!pending) throw notPending();
      // A step-up always gets a new cookie, so that a copy of the old one gains nothing.
      const sibling = loggedIn && Object.keys(asked.wishes).length === 0 ? session : undefined;
      const cookie = await this.lifecycle.open(await this.flow.finish(query, pending), sibling);
      if (cookie && session) await this.lifecycle.forget(session);
      const { cookieName, absoluteTimeout } = this.settings;
      const set = cookie
        ? [this.#sessionCookies(request).set(cookieName, cookie, absoluteTimeout)]
        : [];
      redirect(response, asked.returnTo, [...set, ...cleared]);
    } catch (error) {
      const stale = !pending || (error instanceof LoginFailed && error.remedy === 'restart');
      if (stale && loggedIn) return redirect(response, asked.returnTo, cleared);
      // Once only, and never against a person's refusal at the issuer.
      const declined = query.get('error') === 'access_denied';
      if (!stale || declined || isRestarted(state) || !wantsPage(request)) throw error;
      await this.#begin(request, response, asked, true, cleared);
    }
  };

  /** For `login` and `callback`, which are the routes that a person sees. */
  readonly failurePage: FailurePage = {
    wantedBy: wantsPage,
    send: async (error, request, response) => {
      const revoked = error instanceof LoginFailed && error.remedy === 'logout';
      sendFailurePage(error, request, response, {
        // What made the login fail can make it unreadable too.
        retry: linkTo(await this.#askedFor(request).catch(() => undefined)),
        logout: revoked ? await this.logoutUrl(`${this.siteOf(request)}/`) : undefined,
      });
    },
  };

  /** Works with no valid token, so that a user can log out while the issuer is down. */
  logout(trustedOrigins: readonly string[], otherwise: Endpoint): Endpoint {
    return async (request, response) => {
      const hasToken = holdsToken(callOf(request).authorization);
      const id = hasToken ? undefined : this.sessionIn(request);
      if (!id) return otherwise(request, response);
      refuseCrossSiteWrite(request, trustedOrigins);
      const idToken = await this.lifecycle.end(id);
      response.header('set-cookie', this.#sessionCookies(request).clear(this.settings.cookieName));
      response.header('cache-control', 'no-store');
      return sendJson(response, 200, {
        logoutUrl: await this.logoutUrl(`${this.siteOf(request)}/`, idToken),
      });
    };
  }

  #cookiesOf(request: InboundRequest): BrowserCookies {
    return new BrowserCookies(request, this.siteOf(request));
  }

  /** Those of logins under way stay with the one host, so that no sibling can plant one. */
  #sessionCookies(request: InboundRequest): BrowserCookies {
    return new BrowserCookies(request, this.siteOf(request), this.settings.cookieDomain);
  }

  #wishesOf(request: InboundRequest): LoginRequest {
    return readLoginRequest(queryOf(request), this.siteOf(request), this.settings.cookieDomain);
  }

  async #begin(
    request: InboundRequest,
    response: InboundResponse,
    { returnTo, wishes }: LoginRequest,
    restarted: boolean,
    cleared: readonly string[] = [],
  ): Promise<void> {
    const redirectUri = `${this.siteOf(request)}/auth/callback`;
    const { pending, setCookies } = await this.logins.create(
      { returnTo, wishes, redirectUri, begunAt: Date.now() },
      restarted,
      this.#cookiesOf(request),
    );
    const url = await this.flow.authorizationUrl(pending);
    redirect(response, url.href, [...setCookies, ...cleared]);
  }

  async #askedFor(request: InboundRequest): Promise<LoginRequest | undefined> {
    const query = queryOf(request);
    const state = query.get('state');
    if (state === null) return this.#wishesOf(request);
    return (await this.logins.find(state, this.#cookiesOf(request))).begun;
  }
}
