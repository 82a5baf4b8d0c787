import { Observable, Subscription } from 'rxjs';
import { isObject, textOf } from '../base/json.js';
import { andThen, isThenable } from '../base/maybe-promise.js';
import { reasonOf } from '../base/reason.js';
import { bindable, fixed } from '../caller/bind.js';
import { zones, type Zone } from '../caller/zone.js';
import { AuthError } from '../errors/auth.error.js';
import type { CredentialHeaders, HeaderValues } from '../outbound/credential.js';
import type { Target } from '../outbound/target.js';
import type { SpanDescription } from '../telemetry/conventions.js';
import { finishedCalls, type FinishedCall } from '../telemetry/finished-calls.js';
import { inject } from '../telemetry/propagation.js';
import { isTracing } from '../telemetry/sdk.js';
import { spanCall, type Hop } from '../telemetry/spans.js';
import { contextFor, inContext, untraced } from '../telemetry/trace-context.js';
import { answerForStatus, answers, isAsCaller } from './refusal.js';

/** A target, and for whom its calls go out. */
export interface Sender {
  readonly target: Target;
  /** Nothing for a client that sends for whoever calls it. */
  readonly zone?: Zone;
}

export function zoneOfCall({ target, zone }: Sender): Zone | undefined {
  return zone ?? target.ambientZone();
}

/** The client that `make` gives for this sender, which `CallerContext.bind` can make anew. */
export function clientFor<Client extends object>(
  sender: Sender,
  make: (sender: Sender) => Client,
): Client {
  if (sender.zone) return fixed(make(sender));
  return bindable(make(sender), (zone) => make({ ...sender, zone }));
}

/** What ties a call to its request: the request id, and the trace as the SDK or else the client had it. */
export function traceHeaders(zone: Zone | undefined, hop?: Hop): Record<string, string> {
  const trace = zone?.trace;
  const headers: Record<string, string> = trace ? { 'x-request-id': trace.requestId } : {};
  if (isTracing()) return Object.assign(headers, inject(hop?.context ?? contextFor(trace)));
  if (trace) headers.traceparent = trace.traceparent;
  if (trace?.tracestate) headers.tracestate = trace.tracestate;
  return headers;
}

/** The headers that go beside the credential: trace ids and the target's own. */
export function commonHeaders(
  { settings }: Target,
  zone: Zone | undefined,
  hop?: Hop,
): Record<string, string> {
  const headers = traceHeaders(zone, hop);
  for (const name in settings.headers)
    headers[name.toLowerCase()] = settings.headers[name]?.reveal() ?? '';
  return headers;
}

/** What one call carries. The application's own headers go over the common ones, and the credential over all. */
export interface Carried {
  readonly common: HeaderValues;
  readonly credential: HeaderValues;
}

export interface AnsweredCall<Reply> {
  readonly method: string;
  readonly path: string;
  readonly span: () => SpanDescription;
  /** False if its request is a stream. */
  readonly repeatable: boolean;
  /** For its first reply, in milliseconds. */
  readonly timeout?: number | undefined;
  send(carried: Carried): Observable<Reply>;
  /** The status that an error of the transport stands for, if it is a target's refusal. */
  statusOf(error: unknown): number | undefined;
}

/** Node's error for a connection that fails, or Nest's for one that ends before its reply. */
function isConnectionFailure(error: unknown): error is object {
  return (
    isObject(error) &&
    /^(E(CONN\w+|PIPE|NOTFOUND|AI_AGAIN|\w+UNREACH|TIMEDOUT)|Connection closed)$/.test(
      textOf(error.code) ?? reasonOf(error),
    )
  );
}

/**
 * Sends a call for whoever subscribes, and once more if its token is refused and can be renewed.
 * Replies arrive on a shared connection, so each is put back into the subscriber's zone.
 */
export function answeredCall<Reply>(sender: Sender, call: AnsweredCall<Reply>): Observable<Reply> {
  const { target } = sender;
  return new Observable((subscriber) => {
    const [outer, zone] = [zones.getStore(), zoneOfCall(sender)];
    const pending = { method: call.method, url: call.path, credentials: target.credentials, zone };
    const hop = spanCall(call.span, zone?.trace, target.name);
    const context = hop && contextFor(outer?.trace);
    const asSubscriber = (work: () => void): void => zones.run(outer, inContext, context, work);
    const started = finishedCalls.hasSubscribers ? performance.now() : undefined;
    const running = new Subscription();
    let outcome: number | string = 'client_closed';
    let timer: NodeJS.Timeout | undefined;

    const fail = (error: unknown): void => {
      const status = call.statusOf(error);
      outcome = error instanceof AuthError ? error.code : (status ?? 'target_error');
      if (status && isObject(error))
        answers.set(error, answerForStatus(target.name, status, isAsCaller(pending)));
      else if (isConnectionFailure(error))
        answers.set(
          error,
          new AuthError('target_unreachable', `${target.name}: ${reasonOf(error)}`),
        );
      asSubscriber(() => subscriber.error(error));
    };
    const send = ({ headers, renew }: CredentialHeaders, isFirst: boolean): void => {
      if (running.closed) return;
      const replies = call.send({
        common: commonHeaders(target, zone, hop),
        credential: headers,
      });
      const observer = {
        next(reply: Reply): void {
          outcome = 200;
          clearTimeout(timer);
          asSubscriber(() => subscriber.next(reply));
        },
        error(error: unknown): void {
          const renewed = isFirst && outcome !== 200 && call.statusOf(error) === 401 && renew?.();
          if (renewed && call.repeatable) asSubscriber(() => attempt(false));
          else fail(error);
        },
        complete(): void {
          outcome = 200;
          asSubscriber(() => subscriber.complete());
        },
      };
      // A connection that is opened now must not keep this caller's zone for good.
      running.add(zones.run(undefined, () => untraced(() => replies.subscribe(observer))));
    };
    const attempt = (isFirst: boolean): void => {
      try {
        const sending = andThen(target.headersFor(pending, !isFirst), (attached) =>
          send(attached, isFirst),
        );
        if (isThenable(sending)) sending.catch(fail);
      } catch (error) {
        fail(error);
      }
    };

    if (call.timeout) {
      timer = setTimeout(
        () =>
          fail(
            new AuthError(
              'target_timeout',
              `${target.name} did not answer within ${call.timeout} ms`,
            ),
          ),
        call.timeout,
      );
    }
    attempt(true);
    return () => {
      clearTimeout(timer);
      running.unsubscribe();
      hop?.end(outcome === 200 ? undefined : String(outcome));
      if (started === undefined) return;
      finishedCalls.publish({
        target: target.name,
        outcome,
        seconds: (performance.now() - started) / 1000,
      } satisfies FinishedCall);
    };
  });
}
