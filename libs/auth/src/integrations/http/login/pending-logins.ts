import { randomBytes } from 'node:crypto';
import { sha256 } from '../../../base/secret.js';
import type { PendingLogin } from '../../../session/code-flow.js';
import type { SessionSettings } from '../../../session/session.options.js';
import type { Vault } from '../../../store/vault.js';
import type { BrowserCookies } from './browser-cookies.js';
import type { LoginRequest } from './login-request.js';

/** What a `state` holds. It comes back from the issuer whatever has become of the cookies. */
export interface BegunLogin extends LoginRequest {
  readonly redirectUri: string;
  readonly begunAt: number;
}

/** Earlier versions sealed all of a login into its cookie. */
interface SealedInCookie extends PendingLogin {
  readonly returnTo: string;
  readonly until: number;
}

interface Found {
  /** Nothing if this service did not make the `state`, or no longer has the secret. */
  readonly begun?: BegunLogin;
  /** Only if this browser began the login, and not too long ago. */
  readonly pending?: PendingLogin;
}

/** Logins that one browser can have under way. Each has a cookie of about 70 bytes. */
const MAX_PENDING = 50;
const STATE_KEY = 'login state';
/** Outside the seal, so that replicas which cannot open each other's states make no loop either. */
const RESTARTED = 'again.';

export function isRestarted(state: string): boolean {
  return state.startsWith(RESTARTED);
}

/** The verifier is the browser's secret. The nonce comes from it, for issuers that ignore PKCE. */
function pendingOf(state: string, verifier: string, begun: BegunLogin): PendingLogin {
  const { redirectUri, wishes } = begun;
  return { state, verifier, nonce: sha256(`nonce ${verifier}`), redirectUri, wishes };
}

/** Logins under way. They are in their `state` and in a cookie, so strangers store nothing here. */
export class PendingLogins {
  constructor(
    private readonly settings: SessionSettings,
    private readonly vault: Vault,
  ) {}

  async create(
    begun: BegunLogin,
    restarted: boolean,
    cookies: BrowserCookies,
  ): Promise<{ pending: PendingLogin; setCookies: string[] }> {
    const { cookieName, loginTimeout } = this.settings;
    const state = (restarted ? RESTARTED : '') + (await this.vault.seal(STATE_KEY, begun));
    const verifier = randomBytes(32).toString('base64url');
    const surplus = cookies.namesStartingWith(`${cookieName}.`).slice(0, 1 - MAX_PENDING);
    return {
      pending: pendingOf(state, verifier, begun),
      setCookies: [
        cookies.set(this.cookieOf(state), verifier, loginTimeout),
        ...surplus.map((old) => cookies.clear(old)),
      ],
    };
  }

  async find(state: string, cookies: BrowserCookies): Promise<Found> {
    const sealed = isRestarted(state) ? state.slice(RESTARTED.length) : state;
    const begun = await this.vault.open<BegunLogin>(STATE_KEY, sealed);
    if (!begun) return this.#findInCookie(this.cookieOf(state), cookies);
    const verifier = cookies.get(this.cookieOf(state));
    const inTime = Date.now() < begun.begunAt + this.settings.loginTimeout;
    return { begun, pending: verifier && inTime ? pendingOf(state, verifier, begun) : undefined };
  }

  cookieOf(state: string): string {
    return `${this.settings.cookieName}.${sha256(state).slice(0, 12)}`;
  }

  async #findInCookie(name: string, cookies: BrowserCookies): Promise<Found> {
    const old = await this.vault.open<SealedInCookie & { maxAge?: number }>(
      name,
      cookies.get(name),
    );
    if (!old || Date.now() >= old.until) return {};
    const { returnTo, redirectUri, until, maxAge } = old;
    const wishes: Record<string, string> = maxAge === undefined ? {} : { max_age: String(maxAge) };
    const begunAt = until - this.settings.loginTimeout;
    return { begun: { returnTo, redirectUri, wishes, begunAt }, pending: { ...old, wishes } };
  }
}
