// The server or consumer span of what arrives: Baton's own, unless an instrumentation has made one.
import type { ServerResponse } from 'node:http';
import { trace, type Context, type Span, type SpanKind } from '@opentelemetry/api';
import { httpServerSpan, type SpanDescription } from './conventions.js';
import { traceparentIn } from './propagation.js';
import { endWith, startHop, type Hop } from './spans.js';
import { activeContext, inTrace, isSuppressed, ownContext } from './trace-context.js';
import type { Trace } from './trace.js';

/** A span stands for one call. It may still be active when the next one arrives. */
const taken = new WeakSet<Span>();

/** Whether the active span is one that an instrumentation has started for this very call. */
function isCovered(
  active: Context,
  remote: Context,
  { kind, attributes }: SpanDescription,
): boolean {
  const span: (Span & { readonly kind?: SpanKind }) | undefined = trace.getSpan(active);
  if (!span || taken.has(span) || !traceparentIn(active)) return false;
  const { traceId, isRemote } = span.spanContext();
  if (isRemote || (trace.getSpanContext(remote)?.traceId ?? traceId) !== traceId) return false;
  // One that is not sampled has no kind, and a router's span may stand between HTTP's and Baton.
  return (span.kind ?? kind) === kind || ('url.scheme' in attributes && span.isRecording());
}

/** Does nothing without an SDK, or a second time. Gives the span if it is Baton's to end. */
export function spanArrival(current: Trace, describe: () => SpanDescription): Hop | undefined {
  const { remote } = current;
  if (!remote || current.context) return undefined;
  const [active, description] = [activeContext(), describe()];
  const isSettled = isSuppressed(active) || isCovered(active, remote, description);
  const hop = isSettled ? undefined : startHop(() => description, remote);
  const context = isSettled ? active : (hop?.context ?? remote);
  const span = trace.getSpan(context);
  if (span) taken.add(span);
  ownContext(current, context);
  current.traceparent = traceparentIn(context) ?? current.traceparent;
  return hop;
}

/** @param routeOf is asked at the end, when the router has chosen */
export function spanRequest(
  current: Trace,
  response: ServerResponse,
  routeOf?: () => string | undefined,
): void {
  if (!current.remote || current.context) return;
  const { method = '', url = '', socket } = response.req;
  const description = httpServerSpan(method, url, Reflect.get(socket, 'encrypted') === true);
  const hop = spanArrival(current, () => description);
  if (!hop) return;
  response.once('close', () => {
    const [span, route] = [trace.getSpan(hop.context), routeOf?.()];
    if (route) span?.updateName(`${description.name} ${route}`).setAttribute('http.route', route);
    hop.end(response.statusCode);
  });
}

/** Runs the whole of a message's or a job's work under its span. */
export function spanWork<T>(
  current: Trace,
  describe: (() => SpanDescription) | undefined,
  work: () => Promise<T>,
): Promise<T> {
  const hop = describe && spanArrival(current, describe);
  return endWith(hop, inTrace(current, work));
}
