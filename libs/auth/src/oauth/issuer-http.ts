import type { IncomingHttpHeaders } from 'node:http';
import { propagation } from '@opentelemetry/api';
import { EnvHttpProxyAgent, request, type Dispatcher } from 'undici';
import type { z } from 'zod';
import { pathOf } from '../base/http/paths.js';
import { readBody } from '../base/http/read-body.js';
import { retiringPools } from '../base/http/retiring-pool.js';
import { visibleToDoubles } from '../base/http/test-doubles.js';
import { parseObject, type JsonObject } from '../base/json.js';
import { connectOptions, tlsOptions, type TlsSettings } from '../base/options/tls.options.js';
import { delay, proxyUrl, section } from '../base/options/values.js';
import { reasonOf } from '../base/reason.js';
import { zones } from '../caller/zone.js';
import { AuthError } from '../errors/auth.error.js';
import { httpClientSpan } from '../telemetry/conventions.js';
import { inject } from '../telemetry/propagation.js';
import { spanCall } from '../telemetry/spans.js';
import { untraced } from '../telemetry/trace-context.js';
import { IssuerBusy, RetryAfter } from './retry-after.js';

export const httpOptions = section({
  timeout: delay.prefault('5s'),
  maxConnectionAge: delay.prefault('1m'),
  tls: tlsOptions.optional(),
  proxy: proxyUrl.optional(),
});

interface IssuerRequest {
  readonly method?: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
  /** Laid over `auth.http.tls`. */
  readonly tls?: TlsSettings;
  /** In place of this client's own connections. */
  readonly dispatcher?: Dispatcher;
  /** Who asks. A `Retry-After` to one client does not hold up another. */
  readonly clientId?: string;
}

export interface IssuerReply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: string;
  /** When its `Retry-After` is over, in milliseconds since the epoch. */
  readonly retryAt?: number;
}

const MAX_REPLY_BYTES = 1024 * 1024;

export function unavailable(url: string, problem: string, reply?: IssuerReply): AuthError {
  const reason = `${pathOf(url)} ${problem}`;
  return reply?.retryAt
    ? new IssuerBusy(`${reason}, with Retry-After`, reply.retryAt)
    : new AuthError('issuer_unavailable', reason);
}

/** The one way to an issuer: a total deadline, a size limit, no redirects, and `Retry-After` heeded. */
export class IssuerHttp {
  readonly #agents = new Map<TlsSettings | undefined, Dispatcher>();
  readonly #retryAfter = new RetryAfter();
  #closed = false;

  constructor(private readonly settings: z.output<typeof httpOptions>) {}

  async send(
    url: string,
    { method = 'GET', headers, body, tls, dispatcher, clientId }: IssuerRequest = {},
  ): Promise<IssuerReply> {
    this.#retryAfter.check(url, clientId);
    const trace = zones.getStore()?.trace;
    const hop = spanCall(() => httpClientSpan(method, url), trace);
    // Baggage is the user's, and an issuer has no use for it.
    const traced = hop
      ? inject(propagation.deleteBaggage(hop.context))
      : { traceparent: trace?.traceparent };
    // Not `AbortSignal.timeout`, which would keep each finished exchange alive to its deadline.
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), this.settings.timeout);
    const deadline = controller.signal;
    const exchange = async (): Promise<IssuerReply> => {
      const reply = await request(url, {
        dispatcher: visibleToDoubles(dispatcher ?? this.#agent(tls), () =>
          connectOptions({ ...this.settings.tls, ...tls }),
        ),
        signal: deadline,
        method,
        body,
        headers: {
          accept: 'application/json',
          'x-request-id': trace?.requestId,
          ...traced,
          ...headers,
        },
      });
      const bytes = await readBody(reply.body, MAX_REPLY_BYTES);
      if (!bytes) throw new Error('the reply is larger than 1 MiB');
      const text = new TextDecoder().decode(bytes);
      const retryAt = this.#retryAfter.note(url, clientId, reply.statusCode, reply.headers);
      return { status: reply.statusCode, headers: reply.headers, body: text, retryAt };
    };
    try {
      // undici heeds a signal only once it has a connection.
      const reply = await Promise.race([untraced(exchange), rejectOn(deadline)]);
      hop?.end(reply.status);
      return reply;
    } catch (error) {
      hop?.end('issuer_unavailable');
      throw unavailable(
        url,
        deadline.aborted
          ? `did not answer within ${this.settings.timeout} ms`
          : `failed: ${reasonOf(error)}`,
      );
    } finally {
      clearTimeout(timer);
    }
  }

  async getJson(url: string): Promise<JsonObject> {
    return jsonOf(url, await this.send(url));
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#agents.values()].map((agent) => agent.destroy()));
  }

  #agent(tls: TlsSettings | undefined): Dispatcher {
    if (this.#closed) throw new Error('the application is closed');
    let agent = this.#agents.get(tls);
    if (!agent) {
      const proxy = this.settings.proxy?.reveal();
      agent = new EnvHttpProxyAgent({
        ...(proxy && { httpProxy: proxy, httpsProxy: proxy }),
        factory: retiringPools(this.settings.maxConnectionAge),
        connect: {
          ...connectOptions({ ...this.settings.tls, ...tls }),
          timeout: this.settings.timeout,
        },
      });
      this.#agents.set(tls, agent);
    }
    return agent;
  }
}

export function jsonOf(url: string, reply: IssuerReply): JsonObject {
  if (reply.status !== 200) throw unavailable(url, `answered ${reply.status}`, reply);
  const body = parseObject(reply.body);
  if (!body) throw unavailable(url, 'did not answer with a JSON object');
  return body;
}

function rejectOn(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) =>
    signal.addEventListener('abort', () => reject(signal.reason as Error), { once: true }),
  );
}
