// The spans of what leaves, and how any span ends.
import { SpanKind, SpanStatusCode, trace, type Attributes, type Context } from '@opentelemetry/api';
import { AuthError } from '../errors/auth.error.js';
import { contain } from './contain.js';
import type { SpanDescription } from './conventions.js';
import { activeTracer } from './sdk.js';
import { contextFor } from './trace-context.js';
import type { Trace } from './trace.js';

/** The status of an HTTP answer, the name of a failure, or nothing for any other success. */
export type Outcome = number | string | undefined;

/** Never an error's message, which may hold anything. */
export function outcomeOf(error: unknown): string {
  if (error instanceof AuthError) return error.code;
  return error instanceof Error ? error.name : '_OTHER';
}

/** A span of Baton's own. */
export interface Hop {
  /** Its parent's, with the span in it. */
  readonly context: Context;
  /** Only the first call counts. */
  end(outcome?: Outcome, at?: Date): void;
}

/** Nothing without an SDK, or if the span cannot be started: that must not fail its call. */
export function startHop(
  describe: () => SpanDescription,
  parent: Context,
  more?: Attributes,
): Hop | undefined {
  let hop: Hop | undefined;
  contain('The start of a span', () => {
    const { name, kind, attributes } = describe();
    const options = { kind, attributes: { ...attributes, ...more } };
    const span = activeTracer()?.startSpan(name, options, parent);
    if (!span) return;
    const end = (outcome: Outcome, at: Date | undefined): void => {
      if (!span.isRecording()) return;
      const isAnswer = typeof outcome === 'number';
      if (isAnswer) span.setAttribute('http.response.status_code', outcome);
      if (isAnswer ? outcome >= (kind === SpanKind.SERVER ? 500 : 400) : outcome) {
        span.setAttribute('error.type', String(outcome));
        span.setStatus({ code: SpanStatusCode.ERROR });
      }
      span.end(at);
    };
    hop = {
      context: trace.setSpan(parent, span),
      end: (outcome, at) => void contain('The end of a span', () => end(outcome, at)),
    };
  });
  return hop;
}

/** The client or producer span of a call. Nothing, and no description, without an SDK. */
export function spanCall(
  describe: () => SpanDescription,
  current: Trace | undefined,
  target?: string,
): Hop | undefined {
  if (!activeTracer()) return undefined;
  return startHop(describe, contextFor(current), target ? { 'baton.target': target } : undefined);
}

/** Ends a span when `work` has settled. */
export function endWith<T>(hop: Pick<Hop, 'end'> | undefined, work: Promise<T>): Promise<T> {
  if (!hop) return work;
  return work.then(
    (result) => (hop.end(), result),
    (error: unknown) => {
      hop.end(outcomeOf(error));
      throw error;
    },
  );
}
