// The span of a message begins in the guard, which knows how its headers are read, and ends with its handler.
import type { IncomingZone } from '../caller/zone.js';
import type { IncomingCall } from '../inbound/incoming-call.js';
import { spanArrival } from '../telemetry/incoming-spans.js';
import type { Hop } from '../telemetry/spans.js';

/** For how many milliseconds a span waits for its handler. Nest does not tell if another guard refuses. */
const PATIENCE = 30_000;

const waiting = new WeakMap<IncomingZone, { readonly hop: Hop; readonly timer: NodeJS.Timeout }>();

export function openSpan(call: IncomingCall): void {
  const { zone, span } = call;
  const hop = span && spanArrival(zone.trace, span);
  if (!hop) return;
  const now = new Date();
  const timer = setTimeout(() => hop.end('not_handled', now), PATIENCE).unref();
  waiting.set(zone, { hop, timer });
}

/** Whoever takes it has to end it. */
export function takeSpan(zone: IncomingZone): Hop | undefined {
  const found = zone.trace.context && waiting.get(zone);
  if (!found) return undefined;
  waiting.delete(zone);
  clearTimeout(found.timer);
  return found.hop;
}
