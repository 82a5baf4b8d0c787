import { overHttp, type FindCaller } from '../../../inbound/authenticators/authenticator.js';
import type { Gate } from '../../../inbound/gate.js';
import type { SiteOf } from '../../../inbound/http/site.js';
import type { TokenVerifier } from '../../../inbound/tokens/token-verifier.js';
import type { IssuerDirectory } from '../../../oauth/issuer-directory.js';
import type { RevocationList } from '../../../revocation/revocation-list.js';
import type { Revocations } from '../../../revocation/revocations.js';
import { CodeFlow } from '../../../session/code-flow.js';
import { logoutUrl } from '../../../session/logout-url.js';
import { SessionLifecycle, type SessionParts } from '../../../session/session-lifecycle.js';
import { SessionRecords } from '../../../session/session-records.js';
import type { SessionSettings } from '../../../session/session.options.js';
import type { Storage } from '../../../store/storage.js';
import type { AuthEvents } from '../../../telemetry/auth-events.js';
import type { Endpoint, Endpoints } from '../endpoints/endpoints.js';
import { callOf } from '../server/http-call.js';
import { sendJson } from '../server/messages.js';
import { backchannelLogout } from './backchannel-logout.js';
import { LoginEndpoints } from './login-endpoints.js';
import { PendingLogins } from './pending-logins.js';

interface LoginParts {
  readonly issuers: IssuerDirectory;
  readonly verifier: TokenVerifier;
  readonly storage: Storage;
  readonly events: AuthEvents;
  readonly revoked: RevocationList;
  readonly revocations: Revocations;
  readonly siteOf: SiteOf;
  readonly trustedOrigins: readonly string[];
  /** The deadline of a call to the issuer. */
  readonly timeout: number;
}

/** All that `auth.session` turns on, wired together. */
export class BrowserLogin {
  readonly lifecycle: SessionLifecycle;
  readonly #parts: SessionParts;
  readonly #browser: LoginEndpoints;
  readonly #trustedOrigins: readonly string[];

  constructor(settings: SessionSettings, parts: LoginParts) {
    const { issuers, verifier, storage, events, revoked, revocations } = parts;
    this.#trustedOrigins = parts.trustedOrigins;
    const client = issuers.client(settings.client);
    const issuer = verifier.issuerNamed(client.settings.issuer);
    this.#parts = {
      settings,
      client,
      issuer,
      verifier,
      events,
      revoked,
      revocations,
      records: new SessionRecords(storage, settings),
      values: storage.values,
      resource: settings.resource,
      patience: parts.timeout,
    };
    this.lifecycle = new SessionLifecycle(this.#parts);
    const discovery = issuers.discovery(issuer.settings);
    const { profile, clockTolerance } = issuer.settings;
    const { clientId } = client.settings;
    this.#browser = new LoginEndpoints(
      settings,
      new CodeFlow(settings, client, discovery, clockTolerance),
      this.lifecycle,
      new PendingLogins(settings, storage.vault),
      (returnTo, idToken) => logoutUrl(discovery, { profile, clientId, returnTo, idToken }),
      parts.siteOf,
    );
  }

  /** The authenticator named `session`. */
  readonly findCaller: FindCaller = overHttp((request) => {
    const id = this.#browser.sessionIn(request);
    return id === undefined ? undefined : this.lifecycle.callerOf(id, true);
  });

  addEndpoints(endpoints: Endpoints, gate: Gate, revokeOwnToken: Endpoint): void {
    endpoints.add('GET', '/auth/login', this.#browser.login, this.#browser.failurePage);
    endpoints.add('GET', '/auth/callback', this.#browser.callback, this.#browser.failurePage);
    endpoints.add(
      'POST',
      '/auth/logout',
      this.#browser.logout(this.#trustedOrigins, revokeOwnToken),
    );
    endpoints.add('POST', '/auth/backchannel-logout', backchannelLogout(this.#parts));
    endpoints.add('GET', '/auth/me', async (request, response) => {
      const caller = await gate.admit(callOf(request), [{}]);
      response.header('cache-control', 'no-store');
      sendJson(response, 200, caller);
    });
  }
}
