import { Backoff } from '../../base/backoff.js';
import type { JsonObject } from '../../base/json.js';
import type { MaybePromise } from '../../base/maybe-promise.js';
import { reasonOf } from '../../base/reason.js';
import { zones } from '../../caller/zone.js';
import { AuthError } from '../../errors/auth.error.js';
import type { AuthEvents } from '../../telemetry/auth-events.js';
import type { IssuerSettings } from '../tokens/issuer.options.js';
import { acceptedAlgorithms, keysFitting, whyUnusable, type Keys, type KeySource } from './keys.js';

/** The share of `maxAge` after which keys are fetched again, so that no request waits for them. */
const REFRESH_AT = 0.8;

/** An issuer's published keys, kept fresh, and kept for a while when the issuer is down. */
export class KeySet implements KeySource {
  #keys: Keys | undefined;
  #fetchedAt = 0;
  #askedAt = 0;
  #failure: string | undefined;
  #unusable: string | undefined;
  #flight: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  readonly #backoff = new Backoff();

  constructor(
    private readonly settings: IssuerSettings,
    private readonly fetch: () => Promise<Keys>,
    private readonly events: AuthEvents,
  ) {}

  /** Why the last fetch gave no usable key, if it did not. */
  get failure(): string | undefined {
    return this.#failure ?? this.#unusable;
  }

  current(): Keys | undefined {
    const { maxAge, staleFor } = this.settings.keys;
    const trustedFor = this.#failure === undefined ? maxAge : maxAge + staleFor;
    return Date.now() - this.#fetchedAt < trustedFor ? this.#keys : undefined;
  }

  keysFor(header: JsonObject): MaybePromise<Keys> {
    const keys = this.current();
    if (keys && keysFitting(keys, header).length > 0) return keys;
    const due = keys ? this.#cooledDown() : this.#backoff.pause === 0;
    return (due ? this.refresh() : Promise.resolve(this.#flight)).then(() => {
      const latest = this.current();
      // While the issuer is down, an unknown key may well be a good new one.
      if (latest && (this.#failure === undefined || keysFitting(latest, header).length > 0))
        return latest;
      const retryAfter = Math.ceil(this.#backoff.pause / 1000) || 1;
      throw new AuthError('issuer_unavailable', this.#failure, { retryAfter });
    });
  }

  /** Other keys than `tried`, if the cooldown allows a look and the issuer has them. */
  async newerThan(tried: Keys): Promise<Keys | undefined> {
    await (this.#cooledDown() ? this.refresh() : this.#flight);
    const latest = this.current();
    return latest === tried ? undefined : latest;
  }

  /** Fetches the keys now, and from then on as they age. It never rejects. */
  refresh(): Promise<void> {
    // No request's zone may live on in the timer.
    return (this.#flight ??= zones.run(undefined, () => this.#load()));
  }

  /** For a tenant's keys. They have no timer, so that only tenants in use cause fetches. */
  refreshIfOld(): void {
    const isOld = Date.now() - this.#fetchedAt >= this.settings.keys.maxAge * REFRESH_AT;
    if (this.#keys && (isOld || this.#backoff.failing) && this.#backoff.pause === 0)
      void this.refresh();
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #cooledDown(): boolean {
    return Date.now() - this.#askedAt >= this.settings.keys.cooldown;
  }

  async #load(): Promise<void> {
    const { issuer, tenant, keys: timing } = this.settings;
    // Metrics count by `issuer`, and must not get a series for each tenant.
    const about = tenant ? { issuer: tenant.template, tenant: tenant.id } : { issuer };
    clearTimeout(this.#timer);
    const askedAt = (this.#askedAt = Date.now());
    try {
      const keys = await this.fetch();
      this.#fetchedAt = askedAt;
      this.#failure = undefined;
      // Such a set is an answer and no outage: it withdraws the keys before it, with no `staleFor`.
      this.#unusable = whyUnusable(keys, acceptedAlgorithms(this.settings));
      if (this.#unusable) this.#backoff.failed(this.#unusable);
      else this.#backoff.succeeded();
      if (!this.#keys || !sameKeys(this.#keys, keys)) {
        this.#keys = keys;
        this.events.emit({ type: 'keys.changed', ...about });
      }
    } catch (error) {
      this.#failure = reasonOf(error);
      this.#backoff.failed(error);
    }
    this.#flight = undefined;
    if (this.#closed) return;
    if (this.failure) this.events.emit({ type: 'keys.failed', ...about, reason: this.failure });
    if (tenant) return;
    const wait = this.#backoff.failing ? this.#backoff.pause : timing.maxAge * REFRESH_AT;
    this.#timer = setTimeout(() => void this.refresh(), wait).unref();
  }
}

function sameKeys(known: Keys, fetched: Keys): boolean {
  return (
    known.length === fetched.length &&
    known.every(({ kid, key, algorithms }, index) => {
      const other = fetched[index];
      return (
        other?.key.equals(key) && other.kid === kid && other.algorithms.join() === algorithms.join()
      );
    })
  );
}
