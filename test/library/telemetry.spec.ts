import { AuthEvents } from '@baton/auth';
import { SpanKind, trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { times } from '../support/http.js';
import { PLATFORMS, startChain } from '../support/nest-app.js';

const TRACEPARENT = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';

describe.each(PLATFORMS)('what operators see on %s', (platform) => {
  const start = () => startChain({ credential: 'exchange' }, { platform });
  const eventsOf = (app, type) => app.events.filter((event) => event.type === type);

  it('has one event for a refusal, with the reason that the client is not told', async () => {
    const { app, issuer } = await start();
    const { body, text } = await app.call('/whoami?key=hidden', {
      token: issuer.user('alice', { iss: `${issuer.url}/` }),
    });
    expect(eventsOf(app, 'request.refused')).toMatchObject([
      {
        code: 'invalid_token',
        requestId: body.requestId,
        path: '/whoami',
        reason: `the issuer is "${issuer.url}/", expected "${issuer.url}": they differ by a trailing slash`,
      },
    ]);
    expect(text).not.toContain(issuer.url);
  });

  it('has one event for a token, however many calls wait for it and whatever listeners do', async () => {
    const { app, issuer } = await start();
    app.nest.get(AuthEvents).subscribe(() => Promise.reject(new Error('listener')));
    app.nest.get(AuthEvents).subscribe(() => JSON.parse('{'));
    const token = issuer.user('alice');
    expect(new Set((await times(10, () => app.callAs(token))).map(({ status }) => status))).toEqual(
      new Set([200]),
    );
    expect(eventsOf(app, 'token.acquired')).toMatchObject([
      { target: 'target', credential: 'exchange', subject: 'alice' },
    ]);
  });

  it('carries well-formed ids to the issuer, the target and back', async () => {
    const { app, issuer, target } = await start();
    const ids = { 'x-request-id': 'req-1', traceparent: TRACEPARENT };
    const { headers } = await app.callAs(
      issuer.user('alice'),
      {},
      { headers: { ...ids, tracestate: 'a=b' } },
    );
    expect([headers, issuer.tokenRequests[0].headers, target.lastCall.headers]).toMatchObject([
      ids,
      ids,
      { ...ids, tracestate: 'a=b' },
    ]);
  });

  it.each([
    TRACEPARENT.toUpperCase(),
    `${TRACEPARENT}-x`,
    `ff${TRACEPARENT.slice(2)}`,
    `00-${'0'.repeat(32)}-b7ad6b7169203331-01`,
  ])('replaces ids that are not well formed: %s', async (traceparent) => {
    const { app, issuer, target } = await start();
    const sent = { 'x-request-id': '"<id>', traceparent, tracestate: 'a=b' };
    const { headers } = await app.callAs(issuer.user('alice'), {}, { headers: sent });
    expect(headers['x-request-id']).toMatch(/^[0-9a-f-]{36}$/);
    expect(headers.traceparent).toMatch(/^00-(?!0af7651|0{32})[0-9a-f]{32}-[0-9a-f]{16}-00$/);
    expect(target.lastCall.headers.traceparent).toBe(headers.traceparent);
    expect(target.lastCall.headers.tracestate).toBeUndefined();
  });

  it('makes spans once an SDK is loaded, with no token in them', async () => {
    const { app, issuer, target } = await start();
    const token = issuer.user('alice');
    await app.judge(token);
    const exporter = new InMemorySpanExporter();
    trace.setGlobalTracerProvider(
      new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
    );
    later(() => trace.disable());
    await app.callAs(token, {}, { headers: { traceparent: TRACEPARENT } });
    await eventually(() =>
      expect(exporter.getFinishedSpans().map(({ name }) => name)).toEqual([
        'POST',
        'GET',
        'GET /call',
      ]),
    );
    const [, client, server] = exporter.getFinishedSpans();
    expect([server.kind, server.parentSpanContext.spanId]).toEqual([
      SpanKind.SERVER,
      'b7ad6b7169203331',
    ]);
    expect(client.parentSpanContext.spanId).toBe(server.spanContext().spanId);
    expect(target.lastCall.headers.traceparent).toBe(
      `${TRACEPARENT.slice(0, 36)}${client.spanContext().spanId}-01`,
    );
    expect(
      JSON.stringify(exporter.getFinishedSpans().map(({ attributes }) => attributes)),
    ).not.toContain('eyJ');
  });
});
