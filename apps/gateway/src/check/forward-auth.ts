import { andThen, isThenable, type MaybePromise } from '@baton/auth/private/base';
import { atEndOfTurn, boundZone, spanRequest } from '@baton/auth/private/proxy';
import { AuthRuntime, callOf, containRequest, zones } from '@baton/auth/private/server';
import {
  refusalFor,
  type RequestHandler,
  type ServedReply,
  type ServedRequest,
} from '@baton/service';
import { Inject, Injectable } from '@nestjs/common';
import { admit } from '../proxy/admit.js';
import { CurrentRoutes, type Routed } from '../routes/routes.js';

/** Judges a request that another proxy will pass on, and gives that proxy the route's credential. */
@Injectable()
export class ForwardAuth implements RequestHandler {
  constructor(
    @Inject(CurrentRoutes) private readonly current: CurrentRoutes,
    @Inject(AuthRuntime) private readonly auth: AuthRuntime,
  ) {}

  handle(request: ServedRequest, reply: ServedReply): void {
    const { zone } = callOf(request);
    const fail = (error: unknown): void =>
      void containRequest(reply.raw, () =>
        this.auth.errors.answer(refusalFor(error), request, reply),
      );
    spanRequest(zone.trace, reply.raw);
    zones.run(zone, () => {
      try {
        const judging = this.#judge(request, reply);
        if (isThenable(judging)) judging.catch(fail);
      } catch (error) {
        fail(error);
      }
    });
  }

  #judge(request: ServedRequest, reply: ServedReply): MaybePromise<void> {
    const routed = this.current.routes.find(request, reply);
    routed.route.headers.refuseLookAlikes(request.headers);
    return andThen(admit(routed, request, reply, this.auth), (admitted) =>
      admitted ? allow(routed, request, reply) : undefined,
    );
  }
}

function allow(
  { route, targetUrl }: Routed,
  request: ServedRequest,
  reply: ServedReply,
): MaybePromise<void> {
  const call = {
    method: request.method,
    path: targetUrl,
    credentials: route.credentials,
    zone: boundZone(callOf(request).zone),
  };
  return andThen(route.target.headersForOthers(call), ({ headers }) => {
    // Not through `reply`, which would add a credential to the answer to a failure too.
    const all = route.headers.replacing(request.headers, headers);
    all['cache-control'] = 'no-store';
    all['content-length'] = '0';
    atEndOfTurn(() => containRequest(reply.raw, () => reply.raw.writeHead(200, all).end()));
  });
}
