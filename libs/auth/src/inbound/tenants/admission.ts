import { LRUCache } from 'lru-cache';
import type { MaybePromise } from '../../base/maybe-promise.js';
import { quote, reasonOf } from '../../base/reason.js';
import { zones } from '../../caller/zone.js';
import { AuthError } from '../../errors/auth.error.js';
import type { AdmitTenant } from './tenants.options.js';

const REFUSAL_HELD_FOR = 5000;
const MAX_REFUSALS = 10_000;
/** Anyone can make up tenants, and each may be a query of the application's. */
const MAX_PENDING = 1024;

/** Asks the application's function about tenants: once at a time for each, and within a deadline. */
export class Admission {
  readonly #refusedUntil = new LRUCache<string, number>({ max: MAX_REFUSALS });
  readonly #flights = new Map<string, Promise<boolean>>();

  constructor(
    private readonly admit: AdmitTenant,
    private readonly timeout: number,
  ) {}

  /** @param isKnown it was admitted before, and does not queue behind made-up ones */
  admits(tenant: string, isKnown: boolean): MaybePromise<boolean> {
    if (Date.now() < (this.#refusedUntil.get(tenant) ?? 0)) return false;
    let flight = this.#flights.get(tenant);
    if (flight) return flight;
    if (!isKnown && this.#flights.size >= MAX_PENDING)
      throw new AuthError('issuer_unavailable', `${MAX_PENDING} calls of tenants are pending`);
    // Its answer serves other requests too, so it must not depend on this one.
    flight = zones
      .run(undefined, () => this.#ask(tenant))
      .finally(() => this.#flights.delete(tenant));
    this.#flights.set(tenant, flight);
    return flight;
  }

  async #ask(tenant: string): Promise<boolean> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(
        () => reject(new Error(`no answer within ${this.timeout} ms`)),
        this.timeout,
      );
    });
    try {
      const answer: unknown = await Promise.race([this.admit(tenant), late]);
      // A query's empty list of rows is truthy.
      if (answer && answer !== true) throw new TypeError('it must return true or false');
      if (!answer) this.#refusedUntil.set(tenant, Date.now() + REFUSAL_HELD_FOR);
      return answer === true;
    } catch (error) {
      const reason = `the tenants function failed for ${quote(tenant)}: ${reasonOf(error)}`;
      throw new AuthError('issuer_unavailable', reason);
    } finally {
      clearTimeout(timer);
    }
  }
}
