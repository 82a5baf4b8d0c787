import type { AuthRuntime } from '../../auth.runtime.js';
import { attached } from '../../base/attached.js';
import { knownZoneOf, zoneOf } from './server/http-call.js';
import { rawRequest, type InboundResponse } from './server/messages.js';
import { enterRequest } from './server/request-zone.js';
import { takeTokens } from './server/token-from.js';
import type { InboundRequest } from '../../inbound/http/request.js';

/** For code that is given a request alone, and is shared by all applications of the process. */
interface Served {
  readonly runtime: AuthRuntime;
  readonly response: InboundResponse;
}

/** By the zones of their requests. */
const served = attached<Served>();

/** Answers a request to one of the library's own endpoints, and sends any other on in its zone. */
export function serveRequest(
  runtime: AuthRuntime,
  request: InboundRequest,
  response: InboundResponse,
  next: () => void,
): void {
  const { endpoints, settings } = runtime;
  takeTokens(request, settings.tokenFrom);
  served.set(zoneOf(rawRequest(request)), { runtime, response });
  const own = (): void => endpoints.serve(request, response);
  enterRequest(request, response, endpoints.owns(request) ? own : next);
}

export function servedBy(request: InboundRequest): Served | undefined {
  const zone = knownZoneOf(rawRequest(request));
  return zone && served.get(zone);
}
