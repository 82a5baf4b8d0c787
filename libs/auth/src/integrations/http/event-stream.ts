import type { ServerResponse } from 'node:http';
import type { AuthRuntime } from '../../auth.runtime.js';
import type { IncomingCall } from '../../inbound/incoming-call.js';
import { endOf } from '../../nest/streams.js';

function watch(runtime: AuthRuntime, call: IncomingCall, response: ServerResponse): void {
  if (call.zone.life?.isOver) return;
  const watching = endOf({ call, runtime }).subscribe({ error: () => response.destroy() });
  response.once('close', () => watching.unsubscribe());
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
