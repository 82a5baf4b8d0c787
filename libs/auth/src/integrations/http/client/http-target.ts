import type { Dispatcher } from 'undici';
import { andThen, isThenable, type MaybePromise } from '../../../base/maybe-promise.js';
import { fingerprint } from '../../../base/secret.js';
import type { Zone } from '../../../caller/zone.js';
import { traceHeaders } from '../../../channels/outgoing.js';
import { AuthError } from '../../../errors/auth.error.js';
import type { Credential, CredentialHeaders } from '../../../outbound/credential.js';
import type { Target } from '../../../outbound/target.js';
import type { HttpTargetSettings } from '../../../outbound/target.options.js';
import type { AuthEvents } from '../../../telemetry/auth-events.js';
import { httpClientSpan } from '../../../telemetry/conventions.js';
import { finishedCalls, type FinishedCall } from '../../../telemetry/finished-calls.js';
import { isTracing } from '../../../telemetry/sdk.js';
import { spanCall, type Hop } from '../../../telemetry/spans.js';
import { isReplayable, type Message } from './message.js';
import type { Reply } from './reply.js';
import { withSpanHeaders } from './trace-headers.js';
import { Transport } from './transport.js';

interface Call extends Message {
  /** Names and values in turn, with none of `reservedHeaders`. */
  readonly headers: readonly string[];
  readonly credentials: readonly Credential[];
  readonly zone: Zone | undefined;
}

/** Calls a target over HTTP. The proxy and `HttpService` both go through `send`. */
export class HttpTarget {
  readonly name: string;
  readonly settings: HttpTargetSettings;
  readonly url: URL;
  readonly #origin: string;
  readonly #fixedHeaders: readonly string[];
  readonly #transport: Transport;

  /** @param earlier this target before a reload. If nothing changed, its connections and circuit stay. */
  constructor(
    readonly target: Target,
    events: AuthEvents,
    earlier?: HttpTarget,
  ) {
    const {
      name,
      settings: { url },
    } = target;
    if (url === undefined) throw new Error(`auth.targets.${name} has no url`);
    const settings = { ...target.settings, url };
    this.name = name;
    this.settings = settings;
    this.url = new URL(settings.url);
    this.#origin = this.url.origin;
    this.#fixedHeaders = Object.entries(settings.headers).flatMap(([key, value]) => [
      key,
      value.reveal(),
    ]);
    const unchanged = earlier && fingerprint(earlier.settings) === fingerprint(settings);
    this.#transport = unchanged ? earlier.#transport : new Transport(name, settings, events);
  }

  get connections(): Dispatcher {
    return this.#transport.connections;
  }

  /** The headers, in lower case, that `send` sets itself. */
  reservedHeaders(credentials: readonly Credential[], traced = true): string[] {
    return [
      'host',
      ...(traced ? ['x-request-id', 'traceparent', 'tracestate'] : []),
      ...Object.keys(this.settings.headers).map((name) => name.toLowerCase()),
      ...credentials.flatMap(({ headerNames }) => headerNames),
    ];
  }

  headersFor(
    { method, path, zone, credentials }: Pick<Call, 'method' | 'path' | 'zone' | 'credentials'>,
    isRepeat = false,
  ): MaybePromise<CredentialHeaders> {
    return this.target.headersFor(
      { method, url: this.#origin + path, credentials, zone },
      isRepeat,
    );
  }

  /**
   * All headers of a call that another HTTP client sends: trace ids, fixed ones and the credential.
   * @param addsTrace whether the SDK's instrumentation of that client writes the trace's headers
   */
  headersForOthers(
    call: Pick<Call, 'method' | 'path' | 'zone' | 'credentials'>,
    addsTrace = false,
  ): MaybePromise<CredentialHeaders> {
    return andThen(this.headersFor(call), (attached) => {
      if (attached.answer)
        throw new TypeError(
          `The credential of ${this.name} is a handshake, which only its HttpService can make`,
        );
      const trace = call.zone?.trace;
      const headers: Record<string, string> = trace ? { 'x-request-id': trace.requestId } : {};
      if (!isTracing()) {
        if (trace) headers.traceparent = trace.traceparent;
      } else if (!addsTrace) Object.assign(headers, traceHeaders(call.zone));
      for (const name in this.settings.headers)
        headers[name] = this.settings.headers[name]?.reveal() ?? '';
      return { ...attached, headers: Object.assign(headers, attached.headers) };
    });
  }

  /** Resolves with the head of the answer, whatever its status; throws or rejects if there is none. */
  send(call: Call): Promise<Reply> {
    return finishedCalls.hasSubscribers || isTracing() ? this.#observe(call) : this.#send(call);
  }

  close(): Promise<void> {
    return this.connections.destroy();
  }

  async #observe(call: Call): Promise<Reply> {
    const started = performance.now();
    const hop = spanCall(
      () => httpClientSpan(call.method, this.#origin + call.path),
      call.zone?.trace,
      this.name,
    );
    let outcome: number | string = 'internal_error';
    try {
      const reply = await this.#send(call, hop);
      outcome = reply.status;
      return reply;
    } catch (error) {
      if (error instanceof AuthError) outcome = error.code;
      throw error;
    } finally {
      hop?.end(outcome);
      const seconds = (performance.now() - started) / 1000;
      finishedCalls.publish({ target: this.name, outcome, seconds } satisfies FinishedCall);
    }
  }

  #send(call: Call, hop?: Hop): Promise<Reply> {
    const headers = hop
      ? withSpanHeaders(call.headers, this.#fixedHeaders, call.zone, hop)
      : this.#withTraceIds(call);
    const pending = this.headersFor(call);
    return isThenable(pending)
      ? pending.then((attached) => this.#sendWith(call, headers, attached))
      : this.#sendWith(call, headers, pending);
  }

  #withTraceIds(call: Call): string[] {
    const trace = call.zone?.trace;
    const headers = [...call.headers, ...this.#fixedHeaders];
    if (trace) headers.push('traceparent', trace.traceparent, 'x-request-id', trace.requestId);
    if (trace?.tracestate) headers.push('tracestate', trace.tracestate);
    return headers;
  }

  #sendWith(call: Call, headers: string[], attached: CredentialHeaders): Promise<Reply> {
    let sending = this.#deliver(call, headers, attached);
    if (attached.takeNonce ?? attached.renew) {
      sending = sending.then((reply) =>
        (attached.takeNonce ?? this.#refuses(reply, attached))
          ? this.#replay(call, headers, attached, reply)
          : reply,
      );
    }
    if (attached.headers.cookie === undefined) return sending;
    return sending.then((reply) => (this.#keepSession(reply), reply));
  }

  /** Cookies that are set in this service's session are not for whoever the answer goes to. */
  #keepSession({ headers }: Reply): void {
    const { forwardCookies } = this.settings;
    const passed = [headers['set-cookie'] ?? []]
      .flat()
      .filter((line) => forwardCookies.some((name) => line.startsWith(`${name}=`)));
    if (passed.length > 0) headers['set-cookie'] = passed;
    else delete headers['set-cookie'];
  }

  #refuses({ status, headers: { location } }: Reply, attached: CredentialHeaders): boolean {
    if (!attached.renew || status < 300) return false;
    const redirect =
      status < 400 && typeof location === 'string' ? URL.parse(location, this.url.href) : null;
    return this.settings.renewOn.some((sign) =>
      typeof sign === 'number'
        ? sign === status
        : redirect?.pathname.split(';')[0] === sign.redirectTo,
    );
  }

  #deliver(call: Call, headers: string[], attached: CredentialHeaders): Promise<Reply> {
    return this.#transport.deliver(call, headers, attached, () => this.headersFor(call, true));
  }

  /** Sends a call again: once if the target wants a nonce, and once with a renewed credential. */
  async #replay(
    call: Call,
    headers: string[],
    attached: CredentialHeaders,
    reply: Reply,
  ): Promise<Reply> {
    for (let [nonceSent, renewed] = [false, false]; ;) {
      const wantsNonce = attached.takeNonce?.(reply.headers) === true && reply.status === 401;
      if (!wantsNonce && !this.#refuses(reply, attached)) return reply;
      const hopeful = wantsNonce ? !nonceSent : !renewed && attached.renew?.();
      if (!isReplayable(call.body)) return reply;
      reply.discard();
      if (!hopeful)
        throw new AuthError(
          'credential_rejected',
          `${this.name} answered ${reply.status} to a renewed credential`,
        );
      if (wantsNonce) nonceSent = true;
      else renewed = true;
      attached = await this.headersFor(call, true);
      reply = await this.#deliver(call, headers, attached);
    }
  }
}
