import { createServer, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { callOf } from '@baton/auth/private/server';
import type { ServerSettings } from '../config/server.options.js';
import { refusalFor } from '../problem.filter.js';
import { answerClientError, refuseTunnels } from './client-errors.js';
import { nodeLimits } from './create-server.js';
import { describedRequest } from './described-request.js';
import { PlainReply } from './plain-reply.js';
import { PlainRequest, type ServedRequest } from './plain-request.js';
import type { HandlerParts } from './shortcut.js';
import { trustIn, type Trust } from './trusted-proxies.js';

/** For a proxy that passes on only the first line of challenges, as nginx does before 1.23. */
class JoiningReply extends PlainReply {
  override header(name: string, value: string | string[]): void {
    super.header(name, name === 'www-authenticate' ? [value].flat().join(', ') : value);
  }
}

/**
 * A server of its own for forward authentication, because its answers hold credentials. Any method
 * and path will do, and no body is waited for.
 */
export function createCheckServer(
  settings: ServerSettings,
  { handler, runtime, limit, observe }: HandlerParts,
): Server {
  const others = trustIn(settings.trustProxy);
  // Whoever reaches this port is the proxy, and is believed on who its client is.
  const trusts: Trust = (address, hop) => hop === 0 || others?.(address, hop) === true;
  const server = createServer(nodeLimits(settings), (raw, response) => {
    let request: ServedRequest = new PlainRequest(raw, trusts);
    let refusal: unknown;
    try {
      request = describedRequest(request, settings.checkFrom, runtime);
      refusal = limit?.(request, response);
    } catch (error) {
      refusal = error;
    }
    observe(request, response);
    const reply = new (raw.headers['baton-join-challenges'] ? JoiningReply : PlainReply)(response);
    reply.header('x-request-id', callOf(request).zone.trace.requestId);
    if (refusal) runtime.errors.answer(refusalFor(refusal), request, reply);
    else handler.handle(request, reply);
  });
  server.maxHeadersCount = 0;
  refuseTunnels(server, runtime);
  return server.on('clientError', (error, socket) =>
    answerClientError(error, socket as Socket, runtime),
  );
}
