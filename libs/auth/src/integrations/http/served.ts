import type { AuthRuntime } from '../../auth.runtime.js';
import { rawRequest, type InboundResponse } from './server/messages.js';
import type { InboundRequest } from '../../inbound/http/request.js';

/** For code that is given a request alone, and is shared by all applications of the process. */
interface Served {
  readonly runtime: AuthRuntime;
  readonly response: InboundResponse;
}

const SERVED = Symbol('baton.served');

export function markServed(request: InboundRequest, served: Served): void {
  Reflect.set(rawRequest(request), SERVED, served);
}

export function servedBy(request: InboundRequest): Served | undefined {
  return Reflect.get(rawRequest(request), SERVED) as Served | undefined;
}
