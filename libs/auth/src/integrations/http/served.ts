import type { AuthRuntime } from '../../auth.runtime.js';
import { rawRequest, type InboundResponse } from './server/messages.js';
import { enterRequest } from './server/request-zone.js';
import { takeTokens } from './server/token-from.js';
import type { InboundRequest } from '../../inbound/http/request.js';

/** For code that is given a request alone, and is shared by all applications of the process. */
interface Served {
  readonly runtime: AuthRuntime;
  readonly response: InboundResponse;
}

const SERVED = Symbol('baton.served');

/** Answers a request to one of the library's own endpoints, and sends any other on in its zone. */
export function serveRequest(
  runtime: AuthRuntime,
  request: InboundRequest,
  response: InboundResponse,
  next: () => void,
): void {
  const { endpoints, settings } = runtime;
  takeTokens(request, settings.tokenFrom);
  Reflect.set(rawRequest(request), SERVED, { runtime, response } satisfies Served);
  const own = (): void => endpoints.serve(request, response);
  enterRequest(request, response, endpoints.owns(request) ? own : next);
}

export function servedBy(request: InboundRequest): Served | undefined {
  return Reflect.get(rawRequest(request), SERVED) as Served | undefined;
}
