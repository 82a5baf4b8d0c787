import { Backoff } from '../../base/backoff.js';
import { reasonOf } from '../../base/reason.js';
import { zones } from '../../caller/zone.js';
import type { AuthEvents } from '../../telemetry/auth-events.js';

const PROBE_EVERY = 30_000;
/** After a request's failure. However many fail, they bring one probe in this time. */
const PROBE_SOON = 1000;

/**
 * Knows whether an issuer answers questions about tokens. Only a probe can say no: anyone can send a
 * token that upsets the issuer, and must not take the service out of rotation with it.
 */
export class IntrospectionHealth {
  #ready = false;
  #state: 'idle' | 'waiting' | 'hurried' | 'probing' | 'closed' = 'idle';
  #timer: NodeJS.Timeout | undefined;
  readonly #backoff = new Backoff();

  /** @param probe asks about a made-up token, and rejects unless the issuer answers */
  constructor(
    private readonly issuer: string,
    private readonly probe: () => Promise<unknown>,
    private readonly events: AuthEvents,
  ) {}

  get ready(): boolean {
    return this.#ready;
  }

  /** Probes now, and from then on. */
  start(): void {
    if (this.#state === 'idle') this.#probeIn(0, 'hurried');
  }

  /** For a request that the issuer did not answer. */
  doubt(): void {
    if (this.#state === 'waiting') this.#probeIn(PROBE_SOON, 'hurried');
  }

  close(): void {
    this.#state = 'closed';
    clearTimeout(this.#timer);
  }

  #probeIn(pause: number, state: 'waiting' | 'hurried'): void {
    this.#state = state;
    clearTimeout(this.#timer);
    // No request's scope may live on in the timer.
    this.#timer = zones.run(undefined, () => setTimeout(() => void this.#probe(), pause).unref());
  }

  async #probe(): Promise<void> {
    this.#state = 'probing';
    const [outcome] = await Promise.allSettled([this.probe()]);
    if ((this.#state as string) === 'closed') return;
    this.#ready = outcome.status === 'fulfilled';
    if (outcome.status === 'fulfilled') {
      this.#backoff.succeeded();
      return this.#probeIn(PROBE_EVERY, 'waiting');
    }
    this.#backoff.failed(outcome.reason);
    this.#probeIn(this.#backoff.pause, 'hurried');
    const reason = `introspection fails: ${reasonOf(outcome.reason)}`;
    this.events.emit({ type: 'keys.failed', issuer: this.issuer, reason });
  }
}
