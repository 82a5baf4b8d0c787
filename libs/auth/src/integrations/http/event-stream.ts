import type { ServerResponse } from 'node:http';
import type { AuthRuntime } from '../../auth.runtime.js';
import { watchOfStream } from '../../channels/watch-call.js';
import { AuthError } from '../../errors/auth.error.js';
import { auditRefusal, type IncomingCall } from '../../inbound/incoming-call.js';
import { watchPartsOf } from '../../watch-parts.js';

function watch(runtime: AuthRuntime, call: IncomingCall, response: ServerResponse): void {
  const { caller, trace, life } = call.zone;
  if (!caller || life?.isOver) return;
  const end = ({ code, reason }: AuthError): void => {
    auditRefusal(runtime.events, call, new AuthError(code, `the stream was ended: ${reason}`));
    response.destroy();
  };
  const { endWithToken } = runtime.settings;
  const watching = watchOfStream(watchPartsOf(runtime), { caller, trace }, end, endWithToken);
  response.once('close', () => watching.stop());
  watching.start();
}

/**
 * Cuts an answer that turns out to be server-sent events when its caller is over, as an `@Sse` is.
 * Whatever judges the call later, such as a route's guard, takes that duty with it.
 */
export function endEventsWithCaller(
  runtime: AuthRuntime,
  call: IncomingCall,
  response: ServerResponse,
): void {
  const { rules } = call;
  const writeHead = response.writeHead.bind(response) as (...values: unknown[]) => ServerResponse;
  response.writeHead = (...values: unknown[]) => {
    const written = writeHead(...values);
    const isEvents = /^text\/event-stream/i.test(String(response.getHeader('content-type')));
    if (isEvents && call.rules === rules) watch(runtime, call, response);
    return written;
  };
}
