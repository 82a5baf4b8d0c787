import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { BROKERS } from '../support/brokers.js';
import { eventually } from '../support/clock.js';
import { freePort, startIssuer, startTarget, times } from '../support/http.js';
import { startGateway } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { buildPrograms, QUIET, startApp } from './programs.js';

const CLIENTS_SPAN = 'b7ad6b7169203331';
const BAGGAGE = 'tenant=acme';

let folder, issuer, ledger;
beforeAll(async () => {
  folder = buildPrograms();
  [issuer, ledger] = [await startIssuer(), await startTarget()];
});

const w3c = (id) => ({ traceparent: `00-${id}-${CLIENTS_SPAN}-01`, baggage: BAGGAGE });
const b3 = (id) => ({ b3: `${id}-${CLIENTS_SPAN}-1` });
const spansOf = (app, id) => app.logs().flatMap(({ span }) => (span?.traceId === id ? [span] : []));
const label = ({ kind, name }) => `${kind} ${name}`;
const arrivalOf = (id) => ledger.calls.find(({ url }) => url.includes(id));

/** A request whose trace id is also the end of its path, and what the ledger then gets. */
async function journey(app, path, headersOf = w3c) {
  const id = randomBytes(16).toString('hex');
  const answer = await app.call(`${path}/${id}`, {
    token: issuer.user(id),
    headers: headersOf(id),
  });
  expect([answer.status, answer.status === 200 || app.output]).toEqual([200, true]);
  const { headers } = await app.until(() => arrivalOf(id), 30_000);
  return { id, headers, answer };
}

/** The spans from the client's down to the one that the ledger was told of. Fails at a gap. */
function chainOf(app, { id, headers }) {
  const last = headers.traceparent?.split('-')[2] ?? headers.b3?.split('-')[1];
  return eventually(() => {
    const [spans, chain] = [spansOf(app, id), []];
    for (let next = last; next !== CLIENTS_SPAN; next = chain[0].parent) {
      const span = spans.find(({ spanId }) => spanId === next);
      if (!span) throw new Error(`No span ${next} in ${JSON.stringify(spans, null, 1)}`);
      chain.unshift(span);
    }
    return chain;
  });
}

const hopsOf = (chain) => chain.filter(({ kind }) => kind !== 'internal');

describeWith(['redis-server', 'rabbitmq-server', 'kcat'], 'one trace', () => {
  let redis;
  const brokers = {};
  beforeAll(async () => {
    redis = await startRedis();
    const names = ['TCP', 'RabbitMQ', 'Kafka'];
    await Promise.all(names.map(async (name) => (brokers[name] = await BROKERS[name].start())));
  }, 180_000);

  async function start(name, files, over, env?) {
    const channels = {};
    for (const one of over) channels[one] = await brokers[one](name);
    return startApp(folder, [...files, 'traced'], {
      NAME: name,
      ISSUER: issuer.url,
      LEDGER_URL: ledger.url,
      REDIS_PORT: redis.port,
      GRPC_URL: `127.0.0.1:${await freePort()}`,
      CHANNELS: JSON.stringify(channels),
      ...env,
    });
  }

  describe.each([
    ['the SDK alone', 'alone', ['sdk'], ['TCP', 'RabbitMQ', 'Kafka'], {}],
    ['instrumentations', 'auto', ['sdk'], ['TCP', 'RabbitMQ', 'Kafka'], { INSTRUMENT: 1 }],
    ['instrumentations on Nest 11', 'eleven', ['nest11', 'sdk'], ['TCP'], { INSTRUMENT: 1 }],
  ])('with %s', (_, name, files, over, env) => {
    const isAuto = 'INSTRUMENT' in env;
    let app;
    beforeAll(async () => void (app = await start(name, files, over, env)), 180_000);
    afterAll(() => app?.stop('SIGKILL'));

    const sent = (pattern, consumer = `process ${name}.${pattern}`) => [
      `producer send ${name}.${pattern}`,
      `consumer ${consumer}`,
    ];
    const byRabbit = isAuto ? `${name} process` : undefined;
    const sealed = ['producer create outbox', 'consumer process outbox'];
    const ways = [
      ['TCP/send', sent('ask')],
      ['TCP/emit', sent('tell')],
      ['RabbitMQ/send', sent('ask', byRabbit)],
      ['RabbitMQ/emit', sent('tell', byRabbit)],
      ['Kafka/emit', sent('tell')],
      [
        'gRPC/call',
        ['client shop.Orders/Place', `server ${isAuto ? 'grpc.' : ''}shop.Orders/Place`],
      ],
      ['seal/run', sealed],
      ['seal/receives', sealed],
    ].filter(([way]) => [...over, 'gRPC', 'seal'].includes(way.split('/')[0]));

    it.each(ways)(
      'keeps each of several requests in its own trace through %s and a job, with one span on each side of a hop',
      async (way, hop) => {
        for (const made of await times(5, () => journey(app, `/order/${way}`))) {
          const { id, headers } = made;
          const chain = hopsOf(await chainOf(app, made));
          expect(chain.map(label)).toEqual([
            isAuto ? 'server GET' : 'server GET /order/:channel/:how/:id',
            ...hop,
            `producer send ${name}`,
            `consumer process ${name}`,
            'client GET',
          ]);
          expect(headers.traceparent).toBe(`00-${id}-${chain.at(-1).spanId}-01`);
          expect(headers.baggage).toBe(BAGGAGE);

          // RabbitMQ's reply is a hop of its own, and the first request fetches the keys.
          const others = hopsOf(spansOf(app, id)).filter(
            ({ spanId, attributes }) =>
              !chain.some((one) => one.spanId === spanId) &&
              !attributes['url.full']?.startsWith(issuer.url) &&
              !attributes['messaging.rabbitmq.routing_key']?.startsWith('amq.rabbitmq.reply-to'),
          );
          expect(others).toEqual([]);

          const own = spansOf(app, id).filter(({ by }) => by === 'app');
          expect(own.find((span) => span.name === 'shipping').parent).toBe(chain[2].spanId);
          if (!way.startsWith('seal')) expect(own.map(label)).toContain('internal replied');
        }
      },
    );

    it('has the instrumentations at work exactly if they are loaded', async () => {
      const made = await journey(app, '/order/gRPC/call');
      const makers = new Set(
        (await chainOf(app, made)).map(({ by }) => by.split('tation-').at(-1)),
      );
      const nest = name === 'eleven' ? ['nestjs-core'] : [];
      expect(makers).toEqual(new Set(['baton', ...(isAuto ? ['http', 'grpc', ...nest] : [])]));
    });

    it('describes its spans by the semantic conventions, with no token and no query', async () => {
      const made = await journey(app, '/order/TCP/emit');
      const chain = hopsOf(await chainOf(app, made));
      expect(chain.slice(1).map(({ attributes }) => attributes)).toMatchObject([
        { 'messaging.system': 'tcp', 'messaging.operation.type': 'send' },
        { 'messaging.system': 'tcp', 'messaging.destination.name': `${name}.tell` },
        { 'messaging.system': 'bullmq', 'baton.target': 'jobs' },
        { 'messaging.system': 'bullmq', 'messaging.operation.type': 'process' },
        { 'url.full': `${ledger.url}/${made.id}`, 'http.response.status_code': 200 },
      ]);
      expect(JSON.stringify(spansOf(app, made.id))).not.toMatch(/eyJ|hidden/);
    });

    it('stores a job in version 1, with its headers as text', async () => {
      const { id } = await journey(app, '/order/TCP/send');
      const { stored } = await app.until(() => app.logs().find((line) => line.id === id));
      expect(stored).toEqual({
        v: 1,
        headers: {
          authorization: expect.stringMatching(/^Bearer /),
          'x-request-id': expect.any(String),
          traceparent: expect.stringContaining(id),
          baggage: BAGGAGE,
        },
      });
    });

    it('tells an issuer of the trace once, and nothing of the baggage', async () => {
      const { id, headers } = await journey(app, '/exchange');
      const asked = issuer.tokenRequests.find((one) => one.headers.traceparent?.includes(id));
      expect(asked.headers.traceparent).toHaveLength(55);
      expect(headers.baggage).toBe(BAGGAGE);
      expect(issuer.requests.filter((one) => one.headers.baggage)).toEqual([]);
      const chain = await chainOf(app, { id, headers: asked.headers });
      expect(hopsOf(chain).map(({ kind }) => kind)).toEqual(['server', 'client']);
    });

    it("puts a call under the app's own span, with the app's own baggage", async () => {
      const made = await journey(app, '/own');
      expect((await chainOf(app, made)).slice(-2).map(label)).toEqual([
        'internal own',
        'client GET',
      ]);
      expect(made.headers.baggage).toBe('added=here');
    });

    it("keeps the listeners of a target's stream in the request's trace", async () => {
      ledger.intercept((_request, response) =>
        response.write('a', () => setTimeout(() => response.end(), 20)),
      );
      const { id } = await journey(app, '/stream').finally(() => ledger.intercept());
      await eventually(() => expect(spansOf(app, id).map(label)).toContain('internal ended'));
    });

    it('sends each header once when fetch is given those of headersFor', async () => {
      const { id, headers } = await journey(app, '/fetch');
      expect(headers.traceparent).toMatch(new RegExp(`^00-${id}-\\w{16}-01$`));
      expect(headers.baggage).toBe(BAGGAGE);
    });

    it('marks both spans of a refused message', async () => {
      const id = randomBytes(16).toString('hex');
      await app.call(`/order/TCP/closed/${id}`, { token: issuer.user(id), headers: w3c(id) });
      await eventually(() => {
        const failed = spansOf(app, id).filter((span) => span.name.endsWith('.closed'));
        expect(failed).toMatchObject([
          { kind: 'consumer', failed: true, attributes: { 'error.type': 'forbidden' } },
          { kind: 'producer', failed: true, attributes: { 'error.type': '403' } },
        ]);
      });
    });

    it('passes on a trace that is not sampled, and records nothing of it', async () => {
      const unsampled = (id) => ({ traceparent: `00-${id}-${CLIENTS_SPAN}-00` });
      const { id, headers } = await journey(app, '/order/gRPC/call', unsampled);
      expect(headers.traceparent).toMatch(new RegExp(`^00-${id}-\\w{16}-00$`));
      expect(spansOf(app, id)).toEqual([]);
    });

    it('starts one trace for a request that has none', async () => {
      const { headers, answer } = await journey(app, '/order/TCP/send', () => ({}));
      expect(headers.traceparent.slice(3, 35)).toBe(answer.headers.traceparent.slice(3, 35));
    });

    it('is not failed by baggage that a channel cannot carry', async () => {
      const odd = (id) => ({ ...w3c(id), baggage: 'a=b;caf\xe9' });
      const { id, headers } = await journey(app, '/order/gRPC/call', odd);
      expect(headers.traceparent).toContain(id);
    });

    if (isAuto) {
      it('makes no span for a request that the instrumentation ignores', async () => {
        const { id, headers } = await journey(app, '/exchange', (one) => ({
          ...w3c(one),
          'x-ignored': '1',
        }));
        expect([headers.traceparent, spansOf(app, id)]).toEqual([undefined, []]);
      });
    }
  });

  it('carries B3 in place of traceparent if that is the propagator', async () => {
    const env = { OTEL_PROPAGATORS: 'b3', INSTRUMENT: 1 };
    const app = await start('b3', ['sdk'], ['TCP'], env);
    for (const way of ['TCP/send', 'gRPC/call', 'seal/run']) {
      const made = await journey(app, `/order/${way}`, b3);
      expect(made.headers.b3).toMatch(new RegExp(`^${made.id}-\\w{16}-1$`));
      expect(made.headers.traceparent).toBeUndefined();
      expect(hopsOf(await chainOf(app, made))).toHaveLength(6);
    }
  }, 120_000);

  it("passes on the client's traceparent and nothing else without an SDK", async () => {
    const app = await start('none', [], ['TCP']);
    for (const way of ['TCP/send', 'gRPC/call', 'seal/run']) {
      const { id, headers } = await journey(app, `/order/${way}`);
      expect([headers.traceparent, headers.baggage]).toEqual([w3c(id).traceparent, undefined]);
    }
  }, 120_000);
});

describe.each([
  ['the SDK alone', {}],
  ['instrumentations', { INSTRUMENT: 1 }],
])("the gateway's proxy with %s", (_, env) => {
  it('has one span on each side, and sends each header of each propagator once', async () => {
    const config = {
      auth: {
        issuers: [issuer.options],
        targets: { ledger: { url: ledger.url, credential: 'relay' } },
      },
      routes: [{ path: '/ledger', target: 'ledger' }],
    };
    const gateway = await startGateway(config, {
      ...QUIET,
      ...env,
      OTEL_PROPAGATORS: 'tracecontext,baggage,b3',
      NODE_OPTIONS: `--import ${JSON.stringify(join(folder, 'sdk.js'))}`,
    });
    const both = (id) => ({ ...w3c(id), B3: b3(id).b3 });
    for (const made of await times(10, () => journey(gateway, '/ledger', both))) {
      const { id, headers } = made;
      const chain = await chainOf(gateway, made);
      expect(chain.map(label)).toEqual(['server GET', 'client GET']);
      expect(
        spansOf(gateway, id).filter(
          ({ attributes }) => !attributes['url.full']?.startsWith(issuer.url),
        ),
      ).toHaveLength(2);
      expect(headers).toMatchObject({
        traceparent: `00-${id}-${chain[1].spanId}-01`,
        b3: `${id}-${chain[1].spanId}-1`,
        baggage: BAGGAGE,
      });
    }
  }, 120_000);
});
