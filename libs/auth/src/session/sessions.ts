import { runIn } from '../caller/run-in.js';
import { credentialOf, type Caller } from '../caller/caller.js';
import { zones } from '../caller/zone.js';
import { enriched, type Enrich } from '../inbound/enrich.js';
import type { SessionLifecycle } from './session-lifecycle.js';
import { ended } from './session-refresh.js';

const VERSION = 'v1.';

/** Lets a background job act for a user who is logged in with a browser. */
export class Sessions {
  readonly #lifecycle: SessionLifecycle | undefined;
  readonly #enrich: Enrich | undefined;

  /** @internal */
  constructor(lifecycle: SessionLifecycle | undefined, enrich: Enrich | undefined) {
    this.#lifecycle = lifecycle;
    this.#enrich = enrich;
  }

  /** Text to store with a job. It holds no token and is no cookie. Nothing if the caller has no session. */
  referenceOf(caller: Caller): string | undefined {
    const id = credentialOf(caller)?.session;
    return id && VERSION + id;
  }

  /** Runs `work` for that user, with a fresh token. Rejects with `invalid_token` once the session is over. */
  async runAs<T>(reference: string, work: (caller: Caller) => T | Promise<T>): Promise<T> {
    if (!this.#lifecycle) throw new Error('Sessions needs auth.session');
    if (!/^v1\.[\w-]{43}$/.test(reference)) throw ended('reference is malformed');
    const found = await this.#lifecycle.callerOf(reference.slice(VERSION.length), false);
    const caller = this.#enrich ? await enriched(found, this.#enrich) : found;
    return runIn({ caller, trace: zones.getStore()?.trace }, () => work(caller));
  }
}
