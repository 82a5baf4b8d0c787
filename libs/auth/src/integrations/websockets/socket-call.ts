import { andThen, type MaybePromise } from '../../base/maybe-promise.js';
import type { Caller } from '../../caller/caller.js';
import type { IncomingZone, Life } from '../../caller/zone.js';
import type { InboundRequest } from '../../inbound/http/request.js';
import type { Identity, IncomingCall } from '../../inbound/incoming-call.js';
import { traceFrom, type Trace } from '../../telemetry/trace.js';
import type { Handshake } from './handshake.js';

/** What a message needs of its connection. */
export interface CallSource {
  readonly handshake: Handshake;
  readonly caller: Caller | undefined;
  readonly life: Life;
  identityFor(authenticators: readonly string[]): MaybePromise<Identity>;
}

/** Its caller follows the connection's, so that a subscription goes on with a newer token. */
export class SocketZone implements IncomingZone {
  readonly #source: CallSource;
  #follows = true;
  #own: Caller | undefined;

  constructor(
    source: CallSource,
    readonly trace: Trace,
  ) {
    this.#source = source;
  }

  get life(): Life {
    return this.#source.life;
  }

  get unverifiedToken(): boolean | undefined {
    return this.#source.handshake.zone.unverifiedToken;
  }

  get caller(): Caller | undefined {
    return this.#follows ? this.#source.caller : this.#own;
  }

  set caller(caller: Caller | undefined) {
    this.#follows = caller !== undefined && caller === this.#source.caller;
    this.#own = caller;
  }
}

/** One message or GraphQL operation. It has a request id of its own, in the handshake's trace. */
export class SocketCall implements IncomingCall {
  readonly zone: SocketZone;
  readonly authorization = undefined;
  request: InboundRequest | undefined;
  authenticators: readonly string[] | undefined;
  identity: MaybePromise<Identity> | undefined;
  audited = false;

  constructor(
    private readonly source: CallSource,
    private readonly name?: string,
  ) {
    const { headers } = source.handshake.raw;
    const { traceparent, tracestate } = headers;
    this.zone = new SocketZone(source, traceFrom({ traceparent, tracestate }, headers));
  }

  inherit(authenticators: readonly string[]): MaybePromise<Identity> {
    return andThen(this.source.identityFor(authenticators), (identity) => {
      if (!identity.caller && this.source.caller) this.zone.caller = undefined;
      return identity;
    });
  }

  describe(): ReturnType<IncomingCall['describe']> {
    const described = this.source.handshake.describe();
    return { ...described, path: this.name ?? described.path };
  }
}
