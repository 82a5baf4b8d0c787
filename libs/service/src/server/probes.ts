import type { InboundRequest } from '@baton/auth';
import { onlyReads } from '@baton/auth/private/base';
import { callOf } from '@baton/auth/private/server';

const ROUTES: readonly unknown[] = ['/health/live', '/health/ready'];

const probes = new WeakSet<InboundRequest>();

/**
 * It goes by the route that Fastify chose, as the same path can also be one of a target's. A
 * credential would be checked, and so makes it a request like any other.
 */
export function noteProbe(request: InboundRequest, route: string | undefined): void {
  if (!ROUTES.includes(route) || !onlyReads(request.method)) return;
  if ((callOf(request).authorization ?? request.headers.cookie) === undefined) probes.add(request);
}

/** Whether a request is a health check, which is not limited, and is logged only for debugging. */
export function isProbe(request: InboundRequest): boolean {
  return probes.has(request);
}
