import type { IncomingMessage } from 'node:http';
import { pathOf } from '../../../base/http/paths.js';
import type { MaybePromise } from '../../../base/maybe-promise.js';
import type { IncomingZone } from '../../../caller/zone.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import { holdsToken, type Identity, type IncomingCall } from '../../../inbound/incoming-call.js';
import { traceFrom } from '../../../telemetry/trace.js';
import { rawRequest } from './messages.js';
import { tokensTakenFrom, unlistedPlace } from './token-from.js';

const ZONE = Symbol('baton.zone');
const CALL = Symbol('baton.call');

type Holder = IncomingMessage & { [ZONE]?: IncomingZone; [CALL]?: HttpCall };

/** The zone is kept on the request, so no mix-up of async contexts can give it to another. */
export function zoneOf(raw: Holder): IncomingZone {
  return (raw[ZONE] ??= {
    caller: undefined,
    trace: traceFrom(raw.headers),
    hangUp: undefined,
    life: undefined,
  });
}

export function knownZoneOf(raw: Holder): IncomingZone | undefined {
  return raw[ZONE];
}

class HttpCall implements IncomingCall {
  authenticators: readonly string[] | undefined;
  identity: MaybePromise<Identity> | undefined;
  rules: IncomingCall['rules'];
  audited = false;

  constructor(
    public request: InboundRequest,
    readonly zone: IncomingZone,
  ) {}

  get authorization(): string | undefined {
    const taken = tokensTakenFrom(rawRequest(this.request))?.[0];
    return taken ? `Bearer ${taken.token}` : this.request.headers.authorization;
  }

  get tokenPlace(): IncomingCall['tokenPlace'] {
    const taken = tokensTakenFrom(rawRequest(this.request));
    if (!taken?.[0]) return undefined;
    const another = holdsToken(this.request.headers.authorization);
    return another || taken.length > 1 ? 'several' : taken[0].place;
  }

  whyNoCredential(): string | undefined {
    const place = unlistedPlace(this.request);
    return place && `the token is in a place that is not read; auth.tokenFrom: ${place} takes it`;
  }

  describe(): ReturnType<IncomingCall['describe']> {
    const { method, originalUrl, ip } = this.request;
    return { method, path: pathOf(originalUrl), address: ip };
  }
}

/** The one call that a request of Express or Fastify is. */
export function callOf(request: InboundRequest): IncomingCall {
  const raw: Holder = rawRequest(request);
  const call = (raw[CALL] ??= new HttpCall(request, zoneOf(raw)));
  // Fastify gives its middleware Node's request, and what comes later its own.
  if ('raw' in request) call.request = request;
  return call;
}
