// Keeps OpenTelemetry's active context in step with the zone.
import { context, createContextKey, ROOT_CONTEXT, trace, type Context } from '@opentelemetry/api';
import { Observable } from 'rxjs';
import { isTracing } from './sdk.js';
import type { Trace } from './trace.js';

/** The key of `suppressTracing` in @opentelemetry/core, which SDKs and propagators heed. */
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
const OWNER = Symbol('baton.trace');
const UNTRACED = Symbol('baton.untraced');

const QUIET = ROOT_CONTEXT.setValue(SUPPRESSED, true).setValue(UNTRACED, true);

/** A connection that was opened by `untraced` work calls its listeners in that context. */
export function activeContext(): Context {
  const active = context.active();
  return active.getValue(UNTRACED) ? ROOT_CONTEXT : active;
}

export function isSuppressed(given: Context): boolean {
  return given.getValue(SUPPRESSED) === true;
}

/** Makes `given` the context of an incoming call. */
export function ownContext(current: Trace, given: Context): void {
  current.context = given.setValue(OWNER, current);
}

/**
 * What the work of a call belongs under. The active context has the application's own spans and
 * baggage, but after a shared callback it may be another call's.
 */
export function contextFor(current: Trace | undefined): Context {
  const active = activeContext();
  if (current?.context) return active.getValue(OWNER) === current ? active : current.context;
  return trace.getSpan(active) ? active : (current?.remote ?? active);
}

export function inContext<T>(given: Context | undefined, work: () => T): T {
  return given ? context.with(given, work) : work();
}

/** Its subscribers hear of it in `given`, and not in the context of whatever emits. */
export function toldIn<T>(given: Context, source: Observable<T>): Observable<T> {
  return new Observable((subscriber) =>
    source.subscribe({
      next: (value) => context.with(given, () => subscriber.next(value)),
      error: (error: unknown) => context.with(given, () => subscriber.error(error)),
      complete: () => context.with(given, () => subscriber.complete()),
    }),
  );
}

/** Runs `work` under the span of an incoming call, if that has one. */
export function inTrace<T>(current: Trace, work: () => T): T {
  return inContext(current.context && contextFor(current), work);
}

type Emit = (event: string | symbol, ...values: unknown[]) => boolean;

/** An `emit` whose listeners run under a call's span, or else in the context that is active now. */
export function emittingInTrace(current: Trace | undefined, emit: Emit): Emit {
  if (!(current ? current.remote : isTracing())) return emit;
  const present = activeContext();
  return (...given) =>
    context.with(current?.context ? contextFor(current) : present, () => emit(...given));
}

/** For sending what has its span and headers already, to which an instrumentation would add its own. */
export function untraced<T>(work: () => T): T {
  return isTracing() ? context.with(QUIET, work) : work();
}
