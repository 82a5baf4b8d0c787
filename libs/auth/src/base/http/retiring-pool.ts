import { Client, Dispatcher, Pool, type buildConnector } from 'undici';
import { passOverContinue } from './pass-over-continue.js';

function clientFor(origin: URL, options: object): Dispatcher {
  // A pool has made a function of whatever `connect` it was given.
  const { connect } = options as { connect: buildConnector.connector };
  return new Client(origin, {
    ...options,
    connect: (address, done) =>
      connect(address, (...result) => {
        if (result[1]) passOverContinue(result[1]);
        done(...result);
      }),
  });
}

/**
 * Connections to one origin, of which none is given a request after `maxAge`, so that the origin's
 * name is looked up again. What is under way on an old one runs to its end.
 *
 * undici's own `clientTtl` closes a busy connection anew for every request, and keeps a callback
 * each time until the connection's stream ends.
 */
export class RetiringPool extends Dispatcher {
  readonly #retired = new Set<Pool>();
  #pool: Pool;
  #since = Date.now();

  constructor(
    private readonly origin: string | URL,
    private readonly options: Pool.Options,
    private readonly maxAge: number,
  ) {
    super();
    this.#pool = this.#open();
  }

  override dispatch(
    request: Dispatcher.DispatchOptions,
    handler: Dispatcher.DispatchHandler,
  ): boolean {
    // The distance, as the clock may have been set back.
    if (Math.abs(Date.now() - this.#since) >= this.maxAge) this.retire();
    return this.#pool.dispatch(request, handler);
  }

  override async close(): Promise<void> {
    await Promise.all([this.#pool, ...this.#retired].map((pool) => pool.close()));
  }

  override async destroy(): Promise<void> {
    await Promise.all([this.#pool, ...this.#retired].map((pool) => pool.destroy()));
  }

  /** Gives no further request to the connections that are open now. */
  retire(): void {
    const old = this.#pool;
    if (old.closed || old.destroyed) return;
    this.#pool = this.#open();
    this.#since = Date.now();
    this.#retired.add(old);
    old.close(() => this.#retired.delete(old));
  }

  #open(): Pool {
    return new Pool(this.origin, { ...this.options, factory: clientFor });
  }
}

/** The `factory` of an undici agent. */
export function retiringPools(
  maxAge: number,
): (origin: string | URL, options: object) => Dispatcher {
  return (origin, options) => new RetiringPool(origin, options, maxAge);
}
