import dns, { type LookupAddress } from 'node:dns';
import type { LookupFunction } from 'node:net';
import { buildConnector, Dispatcher, type Pool } from 'undici';
import { RetiringPool } from './retiring-pool.js';

/** How long an address is passed over after a connection to it has failed. */
const REST = 10_000;

/** The connections that go to one address while it is up. */
interface Lane {
  /** None until the name has been looked up, and none once the lane is given up. */
  address: string | undefined;
  failedAt: number | undefined;
  readonly pool: RetiringPool;
}

/** The system's lookup, with its addresses ranked. Node tries them from the lowest rank on. */
export function rankedLookup(
  ranksOf: (addresses: readonly string[]) => readonly number[],
): LookupFunction {
  return (name, options, done) =>
    dns.lookup(name, { ...options, all: true }, (error, found: LookupAddress[] | undefined) => {
      if (error || !found?.[0]) return done(error, []);
      const ranks = ranksOf(found.map(({ address }) => address));
      const rankOf = (one: LookupAddress): number => ranks[found.indexOf(one)] ?? 0;
      const ranked = [...found].sort((one, other) => rankOf(one) - rankOf(other));
      const [first = found[0]] = ranked;
      if (options.all) done(null, ranked);
      else done(null, first.address, first.family);
    });
}

function isResting({ failedAt }: Lane): boolean {
  return failedAt !== undefined && Math.abs(Date.now() - failedAt) < REST;
}

/**
 * Gives requests to the addresses of an origin's name in turn. Only the order of a lookup's answer
 * is changed, so `Host` and the name for TLS stay as they are, and Node itself goes on to the next
 * address before any of a request is sent. Each new connection looks the name up again.
 *
 * undici's `dns` interceptor dispatches a failed request anew, when its body has been destroyed.
 */
export class SpreadPool extends Dispatcher {
  /** With those of lanes that are given up, until their requests have ended. */
  readonly #pools = new Set<RetiringPool>();
  #lanes: [Lane, ...Lane[]];
  #turn = 0;
  #closed = false;

  constructor(
    private readonly origin: string,
    private readonly options: Pool.Options & { connect: buildConnector.BuildOptions },
    private readonly maxAge: number,
  ) {
    super();
    this.#lanes = [this.#open(undefined)];
  }

  override dispatch(
    request: Dispatcher.DispatchOptions,
    handler: Dispatcher.DispatchHandler,
  ): boolean {
    const lane = this.#next();
    if (lane.failedAt !== undefined && !isResting(lane)) {
      lane.failedAt = undefined;
      // Its connections lead to the addresses that stood in for it.
      lane.pool.retire();
    }
    return lane.pool.dispatch(request, handler);
  }

  override async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(this.#lanes.map(({ pool }) => pool.close()));
  }

  override async destroy(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#pools].map((pool) => pool.destroy()));
  }

  /** If all are resting, none is passed over. */
  #next(): Lane {
    const lanes = this.#lanes;
    for (let left = lanes.length; ; left--) {
      this.#turn = (this.#turn + 1) % lanes.length;
      const lane = lanes[this.#turn] ?? lanes[0];
      if (left === 0 || !isResting(lane)) return lane;
    }
  }

  #open(address: string | undefined): Lane {
    const lookup = rankedLookup((addresses) => this.#rank(lane, addresses));
    const connector = buildConnector({ ...this.options.connect, lookup });
    const connect: buildConnector.connector = (to, done) =>
      connector(to, (...result) => {
        const socket = result[1];
        if (!socket) lane.failedAt = Date.now();
        // Node has this list only if the name has several addresses.
        else this.#noteFailed(socket.autoSelectFamilyAttemptedAddresses);
        done(...result);
      });
    const pool = new RetiringPool(this.origin, { ...this.options, connect }, this.maxAge);
    const lane: Lane = { address, failedAt: undefined, pool };
    this.#pools.add(pool);
    return lane;
  }

  /** @param attempted each as `address:port`; the last one has answered */
  #noteFailed(attempted: readonly string[] = []): void {
    const failed = attempted.slice(0, -1).map((one) => one.slice(0, one.lastIndexOf(':')));
    for (const lane of this.#lanes)
      if (lane.address && failed.includes(lane.address)) lane.failedAt = Date.now();
  }

  /** The lane's own address, then those that are up, in any order, then the others. */
  #rank(lane: Lane, addresses: readonly string[]): number[] {
    if (!this.#closed) this.#follow(new Set(addresses));
    const own = lane.address ?? this.#next().address;
    const resting = this.#lanes.filter(isResting).map(({ address }) => address);
    return addresses.map((one) =>
      one === own ? 0 : Math.random() + (resting.includes(one) ? 2 : 1),
    );
  }

  /**
   * A lane whose address is gone takes a new one and keeps its connections until they are old.
   * Some names answer each lookup with other addresses, and would never have one used twice.
   */
  #follow(addresses: ReadonlySet<string>): void {
    const spare = this.#lanes.filter(({ address = '' }) => !addresses.has(address));
    const lanes = [...addresses].map((address) => {
      const known = this.#lanes.find((lane) => lane.address === address);
      if (known) return known;
      // The first lane may hold a burst of requests, which are then shared out.
      const lane =
        spare[0]?.address !== undefined || addresses.size === 1 ? spare.pop() : undefined;
      return lane ? Object.assign(lane, { address, failedAt: undefined }) : this.#open(address);
    });
    this.#lanes = lanes as [Lane, ...Lane[]];
    for (const lane of spare) {
      lane.address = undefined;
      const forget = (): boolean => this.#pools.delete(lane.pool);
      lane.pool.close().then(forget, forget);
    }
  }
}
