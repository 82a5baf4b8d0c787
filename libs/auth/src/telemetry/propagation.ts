// How a trace travels once an SDK is registered: by its propagators, or by W3C's header if it has none.
import {
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  trace,
  type Context,
  type TextMapGetter,
} from '@opentelemetry/api';
import { contain } from './contain.js';

type Headers = Readonly<Record<string, unknown>>;

/** A message can hold anything in a header's place. */
const TEXT_ONLY: TextMapGetter<Headers> = {
  keys: (headers) => Object.keys(headers),
  get(headers, name) {
    const value = headers[name.toLowerCase()];
    return typeof value === 'string' ? value : undefined;
  },
};

/** The headers that are the propagators' to write, in lower case. */
export function propagatedNames(): string[] {
  return propagation.fields().map((name) => name.toLowerCase());
}

export function traceparentIn(context: Context): string | undefined {
  const ids = trace.getSpanContext(context);
  if (!ids || !isSpanContextValid(ids)) return undefined;
  return `00-${ids.traceId}-${ids.spanId}-${ids.traceFlags.toString(16).padStart(2, '0')}`;
}

/**
 * @param headers by their names in lower case
 * @param traceparent the sender's, if it is well formed
 */
export function extract(headers: Headers, traceparent: string | undefined): Context {
  let context = ROOT_CONTEXT;
  if (propagation.fields().length > 0) {
    contain('A propagator', () => (context = propagation.extract(context, headers, TEXT_ONLY)));
    return context;
  }
  if (!traceparent) return context;
  const [, traceId = '', spanId = '', flags = ''] = traceparent.split('-');
  const parent = { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true };
  return trace.setSpanContext(context, parent);
}

/** The headers that carry `context` on, by their names in lower case. */
export function inject(context: Context): Record<string, string> {
  const headers: Record<string, string> = {};
  if (propagation.fields().length === 0) {
    const traceparent = traceparentIn(context);
    return traceparent ? { traceparent } : headers;
  }
  const set = (_: unknown, name: string, value: string): void => {
    // Parts of a sender's baggage are passed on as they came, and could fail the call.
    if (/^[\w.-]+$/.test(name) && /^[ -~]+$/.test(value)) headers[name.toLowerCase()] = value;
  };
  contain('A propagator', () => propagation.inject(context, headers, { set }));
  return headers;
}
