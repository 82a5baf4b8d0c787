import type { ServerResponse } from 'node:http';
import type { InboundRequest } from '@baton/auth';
import { hangUpOf } from '@baton/auth/private/proxy';

/** The passwords of each address that are being checked, and may yet have to be counted as wrong. */
export class PasswordChecks {
  readonly #counts = new Map<string, number>();
  readonly #networks = new WeakMap<InboundRequest, string>();
  readonly #underWay = new WeakSet<InboundRequest>();

  of(network: string): number {
    return this.#counts.get(network) ?? 0;
  }

  begin(network: string, request: InboundRequest, response: ServerResponse): void {
    this.#counts.set(network, this.of(network) + 1);
    this.#networks.set(request, network);
    this.#underWay.add(request);
    // Not every request reaches the gate, and a response that is queued behind another never closes.
    const end = (): void => void this.end(request);
    hangUpOf(response.once('close', end)).listen(end);
  }

  /** Gives the address that it was held against, which a client that has left no longer shows. */
  end(request: InboundRequest): string | undefined {
    const network = this.#networks.get(request);
    if (network === undefined || !this.#underWay.delete(request)) return network;
    const left = this.of(network) - 1;
    if (left > 0) this.#counts.set(network, left);
    else this.#counts.delete(network);
    return network;
  }
}
