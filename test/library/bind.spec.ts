import { EventEmitter } from 'node:events';
import { inspect } from 'node:util';
import { CallerContext, InjectTarget, Public, Receiver, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { jest } from '@jest/globals';
import { Catch, Controller, Get, Logger, Post, UseFilters } from '@nestjs/common';
import { RouteConstraints } from '@nestjs/platform-fastify';
import axiosRetry from 'axios-retry';
import { firstValueFrom, map, Subject } from 'rxjs';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { times } from '../support/http.js';
import { PLATFORMS, startChain } from '../support/nest-app.js';

const context = new CallerContext();
const current = () => context.current?.subject;
const as = (subject, work) => asCaller({ subject }, work);

/** Each makes a call with a client of the target, after `bind` has had it. */
const CLIENTS = {
  HttpService: ({ http }, bind) => {
    const bound = bind(http);
    return () => firstValueFrom(bound.post('/', {}));
  },
  axiosRef: ({ http }, bind) => {
    const bound = bind(http.axiosRef);
    return () => bound({ url: '/' });
  },
  "a bound HttpService's axiosRef, bound again": ({ http }, bind) => {
    const bound = bind(http);
    return () => bind(bind(bound).axiosRef).get('/');
  },
  fetch: ({ nest }, bind) => {
    const { baseUrl, fetch } = nest.get(Targets).fetchFor('target');
    const bound = bind(fetch);
    return async () => (await bound(baseUrl)).text();
  },
  Targets: ({ nest }, bind, url) => {
    const bound = bind(nest.get(Targets));
    return async () => (await fetch(url, { headers: await bound.headersFor('target') })).text();
  },
};

describe.each(Object.entries(CLIENTS))('%s', (_, clientOf) => {
  let app, target, issuer;
  beforeAll(
    async () =>
      ({ app, target, issuer } = await startChain({ credential: 'auto', ambient: false })),
  );
  const bound = () => clientOf(app, (client) => context.bind(client), target.url);

  it('acts for whoever bound it, a user, nobody or the service, whoever calls it', async () => {
    const receiver = app.nest.get(Receiver);
    const calls = [
      as('alice', bound),
      await receiver.run({ headers: {}, rules: { public: true } }, bound),
      as('alice', () => context.runAsService(bound)),
      bound(),
    ];
    target.reset();
    for (const call of calls) await as('bob', call);
    await calls[0]();
    const seen = target.calls.map(({ identity }) => identity?.subject);
    expect(seen).toEqual(['alice', undefined, 'self', 'self', 'alice']);
  });

  it('fails with no_caller unbound, under ambient: false', async () => {
    const call = clientOf(app, (client) => client, target.url);
    const [calls, tokens] = [target.calls.length, issuer.tokenRequests.length];
    for (const attempt of [call, () => as('alice', call), as('alice', () => context.bind(call))])
      await expect(attempt()).rejects.toMatchObject({ code: 'no_caller' });
    expect([target.calls.length, issuer.tokenRequests.length]).toEqual([calls, tokens]);
  });
});

it("needs no binding for the service's own credential, under ambient: false", async () => {
  const { app } = await startChain({ credential: 'relay', ambient: false });
  expect((await app.job({ credential: 'service' })).data).toMatchObject({ subject: 'self' });
});

it("keeps its caller through the app's interceptors and a retry plug-in, and shows no token", async () => {
  const { app, target } = await startChain({ credential: 'relay', retry: false });
  axiosRetry(app.http.axiosRef, { retries: 1 });
  app.http.axiosRef.interceptors.request.use((config) => ((config.headers['x-own'] = '1'), config));
  const bound = as('alice', () => context.bind(app.http));
  target.intercept((_, response) => (target.intercept(), response.writeHead(500).end()));
  const reply = await as('bob', () => firstValueFrom(bound.get('/')));
  const sent = target.calls.map(({ identity, headers }) => identity.subject + headers['x-own']);
  expect(sent).toEqual(['alice1', 'alice1']);
  expect(inspect(reply.config, { depth: 9 }) + JSON.stringify(reply.config)).not.toMatch(
    /alice|eyJ/,
  );
});

it('keeps its caller whatever config it is given, and its own interceptors to itself', async () => {
  const { app, target } = await startChain({ credential: 'auto' });
  const { axiosRef } = app.http;
  const { config } = await as('alice', () => context.bind(axiosRef)).get('/');
  axiosRef.interceptors.request.use(({ url, method, headers, baseURL }) => ({
    url,
    method,
    headers,
    baseURL,
  }));
  const bound = as('bob', () => context.bind(axiosRef));
  bound.interceptors.request.use((one) => ((one.headers['x-tenant'] = 'bob'), one));
  await as('carol', () => bound.request(config));
  await bound.get('/');
  await axiosRef.get('/');
  const sent = target.calls.map(({ identity, headers }) => [identity.subject, headers['x-tenant']]);
  expect(sent).toEqual([
    ['alice', undefined],
    ['bob', 'bob'],
    ['bob', 'bob'],
    ['self', undefined],
  ]);
});

it('covers the catch of a lazy promise, and an object that only gives an iterator', async () => {
  const lazy = {
    then: (resolve) => resolve(current() ?? 'the service'),
    catch: () => new Promise((resolve) => lazy.then(resolve)),
  };
  const pages = {
    async *[Symbol.asyncIterator]() {
      yield current() ?? 'the service';
    },
  };
  const seen = await as('alice', async () => {
    for await (const page of context.runAsService(() => pages))
      return [page, await context.runAsService(() => lazy).catch(() => 'failed')];
  });
  expect(seen).toEqual(['the service', 'the service']);
});

it('leaves a Fastify route its constraints', async () => {
  @Controller()
  @Public()
  class Limited {
    @Get('internal') @RouteConstraints({ host: 'admin.internal' }) internal() {}
  }
  const { app } = await startChain({ credential: 'none' }, { controllers: [Limited] });
  const headers = { host: 'admin.internal' };
  const answers = [await app.call('/internal'), await app.call('/internal', { headers })];
  expect(answers.map(({ status }) => status)).toEqual([404, 200]);
});

it('binds a function with its this and arguments, and the methods of a mock', () => {
  function greet(word) {
    return `${word} ${this.name} as ${current()}`;
  }
  const [bound, mock] = as('alice', () =>
    [greet, { name: 'mock', greet }].map((one) => context.bind(one)),
  );
  expect(as('bob', () => [bound.call({ name: 'you' }, 'hi'), mock.greet('hi')])).toEqual([
    'hi you as alice',
    'hi mock as alice',
  ]);
  expect(as('bob', context.bind(current))).toBeUndefined();
  expect(() => context.bind(undefined)).toThrow('bind takes a function');
});

it('runs as a stored copy of a caller, and as no description that cannot be meant', () => {
  const stored = JSON.parse(as('alice', JSON.stringify));
  expect(context.runAs(stored, current)).toBe('alice');
  for (const odd of [{ ...stored, subject: 'undefined' }, Promise.resolve(stored), 'alice'])
    expect(() => context.runAs(odd, current)).toThrow('The caller of runAs');
});

it('runs each step of a generator under runAs and runAsService, and its reader as before', async () => {
  const ends = [];
  async function* pages() {
    try {
      for (;;) yield (await null, current() ?? 'the service');
    } finally {
      ends.push(current());
    }
  }
  function* names() {
    yield current();
    yield current();
  }
  const carol = as('carol', (caller) => caller);
  const seen = await as('alice', async () => {
    const all = [...context.runAs(carol, names)];
    const sources = [context.runAsService(pages), await context.runAs(carol, async () => pages())];
    for (const source of sources)
      for await (const page of source) if (all.push(page, current()) % 4 === 2) break;
    return all.join();
  });
  expect(seen).toBe('carol,carol,the service,alice,the service,alice,carol,alice,carol,alice');
  expect(ends).toEqual([undefined, 'carol']);
});

it("hears a subject as the caller of runAs, and leaves an ended one's subscription to the publisher", () => {
  const [bus, heard] = [new Subject(), []];
  as('alice', () => bus.pipe(map(current))).subscribe((subject) => heard.push(subject));
  as('bob', () => void bus.subscribe(() => heard.push(current())));
  as('publisher', () => bus.next());
  expect(heard).toEqual(['alice', 'publisher']);
});

it('warns once of an unbound call after its request has ended, with the place and the mend', async () => {
  const [left, calls] = [[], []];
  @Controller()
  class Late {
    constructor(@InjectTarget('target') readonly http) {}
    @Post('late') late() {
      const bound = context.bind(this.http);
      const ended = new Promise((resolve) => left.push(resolve));
      calls.push(firstValueFrom(this.http.post('/in-time', {})));
      const late = ended.then(async (isBound) => {
        await firstValueFrom(this.http.get('/', { credential: 'service' }));
        await (function forgotToBind(http) {
          return firstValueFrom(http.post('/', {}));
        })(isBound ? bound : this.http);
      });
      calls.push(late);
    }
  }
  const { app, issuer, target } = await startChain(
    { credential: 'relay' },
    { controllers: [Late] },
  );
  const warn = jest.spyOn(Logger.prototype, 'warn');
  later(() => warn.mockRestore());
  await times(3, () => app.call('/late', { token: issuer.user('alice'), json: {} }));
  left.pop()(true);
  await eventually(() => expect(target.calls).toHaveLength(5));
  expect(warn.mock.calls).toEqual([]);
  for (const end of left) end(false);
  await Promise.all(calls);
  expect(warn.mock.calls).toEqual([
    [expect.stringMatching(/call to target .* at .*bind\.spec\.ts:\d+.*CallerContext\.bind/)],
  ]);
});

it.each(PLATFORMS)(
  'runs a filter as its own caller after middleware has mixed requests up, on %s',
  async (platform) => {
    @Catch()
    class Reporting {
      catch(_error, host) {
        host.switchToHttp().getResponse().status(500).send({ subject: current() });
      }
    }
    @Controller()
    class Failing {
      @Get('fail') @UseFilters(Reporting) fail() {
        throw new Error('failed');
      }
    }
    const pool = new EventEmitter();
    // The fifth request takes all five on, in its own context.
    const pooled = (_request, _response, next) =>
      pool.once('free', next).listenerCount('free') === 5 && pool.emit('free');
    const { app, issuer } = await startChain(
      { credential: 'relay' },
      { platform, controllers: [Failing], imports: [moduleWith(pooled)] },
    );
    const answers = await times(5, (index) =>
      app.call('/fail', { token: issuer.user(`u${index}`) }),
    );
    expect(answers.map(({ body }) => body.subject)).toEqual(['u0', 'u1', 'u2', 'u3', 'u4']);
  },
);

function moduleWith(middleware) {
  return {
    module: class Pooled {
      configure(consumer) {
        consumer.apply(middleware).forRoutes('fail');
      }
    },
  };
}

describe('Receiver.run', () => {
  let receiver, issuer, app;
  beforeAll(async () => {
    ({ app, issuer } = await startChain({ credential: 'relay' }));
    receiver = app.nest.get(Receiver);
  });
  const run = (token, rules?) =>
    as('opener', () =>
      receiver
        .run(
          { headers: token && { Authorization: Buffer.from(`Bearer ${token}`) }, rules },
          current,
        )
        .catch((error) => error.code ?? error.message),
    );

  it("runs as the message's caller or not at all, never as the current one", async () => {
    const alice = issuer.user('alice', { roles: ['clerk'] });
    expect([
      await run(alice),
      await run(alice, { roles: 'clerk' }),
      await run(alice, { roles: 'admin' }),
      await run(issuer.expired('alice')),
      await run(undefined),
      await run(undefined, { public: true }),
    ]).toEqual(['alice', 'alice', 'forbidden', 'token_expired', 'missing_credentials', undefined]);
    expect(app.events.filter(({ method }) => method === 'receive')).toHaveLength(3);
  });

  it.each([{ roles: undefined }, { role: 'admin' }, { public: true, roles: 'admin' }])(
    'runs nothing by the rules %p',
    async (rules) => expect(await run(issuer.user('alice'), rules)).toMatch(/rules is not valid/),
  );
});
