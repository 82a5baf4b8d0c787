import type { ServerResponse } from 'node:http';
import {
  context,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type ProxyTracerProvider,
  type Span,
  type Tracer,
} from '@opentelemetry/api';
import { contain } from './contain.js';
import type { Trace } from './trace.js';

/** Nothing until an OpenTelemetry SDK registers itself, so that no span is built in vain. */
function activeTracer(): Tracer | undefined {
  return (trace.getTracerProvider() as ProxyTracerProvider).getDelegateTracer('baton');
}

export function isTracing(): boolean {
  return activeTracer() !== undefined;
}

export function traceparentOf(span: Span): string {
  const { traceId, spanId, traceFlags } = span.spanContext();
  return `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`;
}

function remoteParent({ traceparent, continued }: Trace): Context {
  if (!continued) return ROOT_CONTEXT;
  const [, traceId = '', spanId = '', flags = ''] = traceparent.split('-');
  const parent = { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true };
  return trace.setSpanContext(ROOT_CONTEXT, parent);
}

/** Covers a request with a server span, unless HTTP instrumentation has made one. */
export function spanRequest(current: Trace, response: ServerResponse): void {
  const tracer = activeTracer();
  if (!tracer) return;
  let span = trace.getActiveSpan();
  if (!span?.isRecording()) {
    const method = response.req.method ?? 'HTTP';
    const options = { kind: SpanKind.SERVER, attributes: { 'http.request.method': method } };
    const own = (span = tracer.startSpan(method, options, remoteParent(current)));
    response.once('close', () => endSpan(own, response.statusCode));
  }
  current.span = span;
  current.traceparent = traceparentOf(span);
}

export function spanCall(
  name: string,
  current: Trace | undefined,
  attributes: Attributes,
): Span | undefined {
  const tracer = activeTracer();
  if (!tracer) return undefined;
  const active = context.active();
  const parent =
    current?.span && !trace.getSpan(active) ? trace.setSpan(active, current.span) : active;
  return tracer.startSpan(name, { kind: SpanKind.CLIENT, attributes }, parent);
}

/** `outcome` is the status of the answer, or an error code if there was none. */
export function endSpan(span: Span | undefined, outcome: number | string): void {
  if (!span) return;
  const answered = typeof outcome === 'number';
  contain('The end of a span', () => {
    span.setAttribute(answered ? 'http.response.status_code' : 'error.type', outcome);
    if (!answered || outcome >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end();
  });
}
