import { AsyncResource } from 'node:async_hooks';
import { AuthError } from '@baton/auth';
import { isThenable, type Cancellation } from '@baton/auth/private/base';
import {
  atEndOfTurn,
  auditRefusal,
  boundZone,
  hangUpOf,
  spanRequest,
  type Body,
  type IncomingCall,
  type Reply,
} from '@baton/auth/private/proxy';
import { AuthRuntime, callOf, containRequest, zones } from '@baton/auth/private/server';
import {
  refusalFor,
  type RequestHandler,
  type ServedReply,
  type ServedRequest,
} from '@baton/service';
import { Inject, Injectable } from '@nestjs/common';
import { CurrentRoutes, type Routed } from '../routes/routes.js';
import { admit } from './admit.js';
import { passReply } from './pass-reply.js';
import { hasBody, requestBody } from './request-body.js';
import { rewriteReply } from './rewrite-reply.js';
import { StreamWatch } from './stream-watch.js';
import { isHandshake } from './upgrades.js';

/** One request on its way to a target, and its answer on the way back. */
class ProxiedRequest {
  readonly call: IncomingCall;
  readonly #cancellation: Cancellation;

  constructor(
    private readonly auth: AuthRuntime,
    private readonly request: ServedRequest,
    private readonly reply: ServedReply,
  ) {
    this.call = callOf(request);
    this.#cancellation = hangUpOf(reply.raw);
  }

  /** Waits only where it has to, as each promise has a price. */
  forward(current: CurrentRoutes): void {
    try {
      // Its address has gone with it, and no rule or target must take that for another's.
      if (this.request.socket.destroyed) throw new AuthError('client_closed');
      const routed = current.routes.find(this.request, this.reply);
      const admitted = admit(routed, this.request, this.reply, this.auth);
      if (isThenable(admitted))
        admitted.then((isIn) => isIn && this.#send(routed)).catch(this.#fail);
      else if (admitted) this.#send(routed);
    } catch (error) {
      this.#fail(error);
    }
  }

  #send(routed: Routed): void {
    const { auth, call, request, reply } = this;
    const { maxBodySize } = routed.route.settings;
    const endWithToken = routed.route.settings.endWithToken || auth.settings.endWithToken;
    const watch = new StreamWatch(auth, call, reply.raw, this.#cancellation, endWithToken);
    // Read first: a client that leaves during its upload takes its address with it.
    const headers = routed.route.headers.from(request, routed.mount.prefix);
    let answering: Promise<Reply>;
    if (hasBody(request.raw)) {
      watch.upload();
      answering = requestBody(request.raw, reply.raw, maxBodySize).then((body) =>
        this.#call(routed, headers, body),
      );
    } else answering = this.#call(routed, headers, undefined);
    answering.then((answer) => this.#pass(answer, routed, watch), this.#fail);
  }

  #call({ route, targetUrl }: Routed, headers: string[], body: Body): Promise<Reply> {
    const { request } = this;
    return route.target.send({
      method: request.method,
      path: targetUrl,
      headers,
      body,
      upgrade: isHandshake(request.raw) ? 'websocket' : undefined,
      credentials: route.credentials,
      zone: boundZone(this.call.zone),
      cancellation: this.#cancellation,
    });
  }

  #pass(answer: Reply, routed: Routed, watch: StreamWatch): void {
    const { auth, call } = this;
    try {
      if (routed.route.settings.rewriteReplies)
        rewriteReply(answer.headers, routed, this.request, auth);
      passReply(answer, this.reply, call.zone, (error) =>
        auditRefusal(auth.events, call, refusalFor(error)),
      );
      watch.reply(answer);
    } catch (error) {
      this.#fail(error);
    }
  }

  readonly #fail = (error: unknown): void => {
    containRequest(this.reply.raw, () => {
      const problem = refusalFor(error);
      this.#cancellation.cancel(problem);
      this.auth.errors.answer(problem, this.request, this.reply);
    });
  };
}

/** Matches a request to its route, admits it, and streams it to the route's target and back. */
@Injectable()
export class Proxy implements RequestHandler {
  constructor(
    @Inject(CurrentRoutes) private readonly current: CurrentRoutes,
    @Inject(AuthRuntime) private readonly auth: AuthRuntime,
  ) {}

  handle(request: ServedRequest, reply: ServedReply): void {
    const proxied = new ProxiedRequest(this.auth, request, reply);
    const { zone } = proxied.call;
    spanRequest(zone.trace, reply.raw);
    // It keeps every async context of this request, such as OpenTelemetry's active span.
    const context = zones.run(zone, () => new AsyncResource('baton.proxy'));
    atEndOfTurn(() => context.runInAsyncScope(() => proxied.forward(this.current)));
  }
}
