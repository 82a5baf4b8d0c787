import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import {
  AuthError,
  AuthModule,
  CallerContext,
  CallerGuard,
  Receiver,
  Revocations,
  Roles,
  Targets,
} from '@baton/auth';
import { AuthRuntime } from '@baton/auth/private/server';
import { findMixUps } from '@baton/auth/testing';
import { Controller, ForbiddenException, Get, Inject, Module, Req } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { hashSync } from 'bcryptjs';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, SignJWT } from 'jose';
import supertest from 'supertest';
import { later } from '../support/clean-up.js';
import { json, open, outcome, startIssuer, times } from '../support/http.js';
import { PLATFORMS, startApp, startChain } from '../support/nest-app.js';

const TRACEPARENT = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
const current = () => new CallerContext().current?.subject ?? null;

@Controller()
class BehindController {
  @Get('mounted-route')
  @Roles('admin')
  route(@Req() request) {
    return { subject: current(), user: request.user.subject };
  }
}

/** Reads its body by events, as a parser does, and then says whom it runs as. */
function mountedWith(targets) {
  return (request, response) => {
    const answer = async (subject) => {
      const mark = /mark=(\d+)/.exec(request.originalUrl)?.[1];
      if (mark)
        await targets
          .fetchFor('target')
          .fetch(`/${mark}`)
          .then(({ body }) => text(body));
      json(response, 200, { subject, user: request.user?.subject, url: request.originalUrl });
    };
    if (request.originalUrl.endsWith('?events'))
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
    else if (request.readableEnded) void answer(current());
    else request.resume().on('end', () => answer(current()));
  };
}

/** The two places where an application mounts things: ahead of Baton's own middleware, and behind. */
const PLACES = {
  'in main.ts': (mount) => ({ setUp: (nest) => mount(nest, (type) => nest.get(type)) }),
  'by a module': (mount) => {
    @Module({})
    class Mounting {
      constructor(
        @Inject(Receiver) readonly receiver,
        @Inject(Targets) readonly targets,
      ) {}
      configure(consumer) {
        const use = (path, middleware) => consumer.apply(middleware).forRoutes(path);
        mount({ use }, (type) => (type === Receiver ? this.receiver : this.targets));
      }
    }
    return { imports: [Mounting] };
  },
};

describe.each(PLATFORMS)('middleware on %s', (platform) => {
  describe.each(Object.keys(PLACES))('mounted %s', (place) => {
    async function start(rules?, auth = {}, ahead?) {
      const mount = (server, get) => {
        if (ahead) server.use('/mounted', ahead);
        for (const path of ['/mounted', '/mounted-route', '/.well-known'])
          server.use(path, get(Receiver).middleware(rules));
        server.use('/mounted', mountedWith(get(Targets)));
      };
      const { app, ...others } = await startChain(
        { credential: 'auto' },
        { platform, auth, controllers: [BehindController], ...PLACES[place](mount) },
      );
      const ask = (options?) => app.call('/mounted', options);
      const refusals = () => app.events.filter(({ type }) => type === 'request.refused');
      return { app, ...others, ask, refusals };
    }

    it('refuses as a route does, with its problem, challenge, ids and one audit event', async () => {
      const { app, issuer, refusals } = await start({}, { resourceMetadata: true });
      const headers = { 'x-request-id': 'req-1', traceparent: TRACEPARENT };
      const answerAt = async (path, token) => {
        const answer = await app.call(path, { token, headers });
        const names = [
          'www-authenticate',
          'content-type',
          'cache-control',
          ...Object.keys(headers),
        ];
        // Each challenge points to the metadata of its own path.
        return [
          answer.status,
          answer.body,
          names.map((one) => answer.headers[one].replace(path, '/path')),
        ];
      };
      for (const token of [undefined, 'nonsense', issuer.expired('alice')])
        expect(await answerAt('/mounted', token)).toEqual(await answerAt('/whoami', token));
      expect(refusals().filter(({ path }) => path === '/mounted')).toMatchObject(
        ['missing_credentials', 'invalid_token', 'token_expired'].map((code) => ({
          code,
          requestId: 'req-1',
          address: '127.0.0.1',
        })),
      );
    });

    it('applies its rules, and names the scope that is missing', async () => {
      const { issuer, ask } = await start({ scopes: 'read', roles: 'clerk' });
      const as = (claims) => ask({ token: issuer.user('alice', claims) });
      expect((await as({ roles: ['clerk'] })).headers['www-authenticate']).toContain(
        'scope="read"',
      );
      expect(await outcome(as({ scope: 'read' }))).toBe('403 forbidden');
      expect((await as({ scope: 'read', roles: ['clerk'] })).body).toMatchObject({
        subject: 'alice',
        user: 'alice',
      });
    });

    it('runs what follows as each of many callers, after their bodies are read', async () => {
      const { app, issuer, target } = await start({ public: true });
      const send = ({ token, mark }) =>
        app.call(`/mounted?mark=${mark}`, { token, json: { filler: 'x'.repeat(70_000) } });
      expect(await findMixUps({ issuer, target, send, users: 30 })).toEqual([]);
      expect(target.calls).toHaveLength(31);
    });

    it("carries the request's ids to a target", async () => {
      const { app, issuer, target } = await start();
      const headers = { 'x-request-id': 'req-2', traceparent: TRACEPARENT };
      const answer = await app.call('/mounted?mark=1', { token: issuer.user('alice'), headers });
      expect([answer.headers, target.lastCall.headers]).toMatchObject([headers, headers]);
    });

    it("takes a cookie, and refuses another site's write with it", async () => {
      const { app, issuer, ask } = await start({}, { cookie: { name: 'token' } });
      const cookie = `token=${issuer.user('alice')}`;
      const write = (origin, more?) =>
        outcome(ask({ json: {}, headers: { cookie, origin, ...more } }));
      expect([
        await write(app.url),
        await write('https://other.example'),
        await write('http://127.0.0.1:1', { 'x-forwarded-host': '127.0.0.1:1' }),
      ]).toEqual(['200', '403 forbidden', '403 forbidden']);
    });

    it('takes a token from a place of tokenFrom, and hides it from what follows', async () => {
      const { app, issuer } = await start({}, { tokenFrom: { query: 'key' } });
      const { body } = await app.call(`/mounted?a=1&key=${issuer.user('alice')}`);
      expect(body).toMatchObject({ subject: 'alice', url: '/mounted?a=1' });
    });

    it('takes a DPoP proof once, also where a route checks the request again', async () => {
      const { app, issuer } = await start();
      const { privateKey, publicKey } = await generateKeyPair('ES256');
      const jwk = await exportJWK(publicKey);
      const cnf = { jkt: await calculateJwkThumbprint(jwk) };
      const token = issuer.user('alice', { cnf, roles: ['admin'] });
      const ath = createHash('sha256').update(token).digest('base64url');
      const htu = `${app.url}/mounted-route`;
      const dpop = await new SignJWT({ htm: 'GET', htu, ath, jti: randomUUID() })
        .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
        .setIssuedAt()
        .sign(privateKey);
      const ask = () =>
        app.call('/mounted-route', { headers: { authorization: `DPoP ${token}`, dpop } });
      expect((await ask()).body).toEqual({ subject: 'alice', user: 'alice' });
      expect((await ask()).status).toBe(401);
    });

    it('leaves a route behind it its own rules and authenticators', async () => {
      const users = { robot: { passwordHash: hashSync('secret', 4), roles: ['admin'] } };
      const { app, issuer, ask, refusals } = await start(
        { authenticators: ['basic', 'bearer'] },
        { basic: { users, everywhere: false }, callerFrom: () => undefined },
      );
      const basic = { auth: 'robot:secret' };
      expect((await ask(basic)).body.subject).toBe('robot');
      expect([
        await outcome(app.call('/mounted-route', basic)),
        await outcome(app.call('/mounted-route', { token: issuer.user('alice') })),
      ]).toEqual(['401 missing_credentials', '403 forbidden']);
      expect(refusals()).toHaveLength(2);
    });

    it('refuses a revoked caller, and cuts the events that it was sending to one', async () => {
      const { app, issuer, ask, refusals } = await start();
      const tokens = [issuer.user('alice'), issuer.user('bob')];
      const [alice, bob] = await times(2, async (index) => {
        const request = open(app.url, '/mounted?events', { token: tokens[index] }).end();
        return (await once(request, 'response'))[0].resume().on('error', () => undefined);
      });
      const closed = new Promise((resolve) => alice.on('close', resolve));
      await app.nest.get(Revocations).revokeSubject('alice');
      await closed;
      expect(await outcome(ask({ token: tokens[0] }))).toBe('401 invalid_token');
      expect(refusals()[0].reason).toContain('the stream was ended');
      expect(bob.closed).toBe(false);
      bob.destroy();
    });

    it("asks callerFrom for the user whom the application's own middleware has found", async () => {
      const login = (request, _response, next) => {
        request.user = request.headers['x-login'] ? { id: request.headers['x-login'] } : null;
        next();
      };
      const callerFrom = ({ user }) => user && { subject: user.id, issuer: 'shop' };
      const { ask } = await start({}, { callerFrom }, login);
      const { body } = await ask({ headers: { 'x-login': 'carol' } });
      expect([body.subject, body.user]).toEqual(['carol', undefined]);
      expect(await outcome(ask())).toBe('401 missing_credentials');
    });

    it("lets nothing through when the application's own check throws", async () => {
      const thrown = { alice: new ForbiddenException(), bob: new Error('down'), carol: 'route' };
      const enrich = ({ subject }) => Promise.reject(thrown[subject]);
      const { issuer, ask } = await start({}, { enrich });
      const names = Object.keys(thrown);
      expect(await times(3, (at) => outcome(ask({ token: issuer.user(names[at]) })))).toEqual([
        '403 forbidden',
        '500 internal_error',
        '500 internal_error',
      ]);
    });

    it("leaves Baton's own endpoints open", async () => {
      const { app } = await start({}, { resourceMetadata: true });
      expect((await app.call('/.well-known/oauth-protected-resource')).body.resource).toBe(app.url);
    });
  });
});

async function startMounted(platform, auth = {}) {
  const issuer = await startIssuer();
  const setUp = (nest) => {
    nest.use('/mounted', nest.get(Receiver).middleware());
    nest.use('/mounted', (_request, response) => json(response, 200, {}));
  };
  const app = await startApp({ issuers: issuer.options, ...auth }, { platform, setUp });
  return { app, token: issuer.user('alice') };
}

it.each([
  [{ role: 'admin' }, 'role'],
  [{ roles: [] }, 'roles'],
  [{ roles: undefined }, 'undefined'],
  [{ public: true, scopes: 'read' }, 'public'],
  [{ authenticators: 'apiKey' }, 'apiKey'],
  ['admin', 'rules'],
  [null, 'rules'],
])('makes no middleware for the rules %j', async (rules, word) => {
  const { app } = await startMounted('express');
  expect(() => app.nest.get(Receiver).middleware(rules)).toThrow(word);
});

it("is stopped by a service's rate limit", async () => {
  const { app, token } = await startMounted('fastify');
  app.nest.get(AuthRuntime).gate.add(({ request }, caller) => {
    throw new AuthError('rate_limited', `${caller.subject} at ${request.ip}`, { retryAfter: 7 });
  });
  const { status, headers } = await app.call('/mounted', { token });
  expect([status, headers['retry-after'], app.lastReason()]).toEqual([
    429,
    '7',
    'alice at 127.0.0.1',
  ]);
});

it("takes a trusted proxy's host and port for its own origin, on Fastify", async () => {
  const platform = () => new FastifyAdapter({ trustProxy: true });
  const { app, token } = await startMounted(platform, { cookie: { name: 'token' } });
  const write = (origin, host) => {
    const forwarded = { 'x-forwarded-host': host, 'x-forwarded-for': '203.0.113.1' };
    const headers = { cookie: `token=${token}`, origin, ...forwarded };
    return outcome(app.call('/mounted', { json: {}, headers }));
  };
  expect([
    await write('https://shop.example:8443', 'shop.example:8443'),
    await write('http://127.0.0.1:8443', '127.0.0.1:8443'),
    await write('https://shop.example', 'shop.example:8443'),
  ]).toEqual(['200', '200', '403 forbidden']);
});

it("leaves the verdict to the guard that a test puts in the place of Baton's", async () => {
  const canActivate = (context) => context.switchToHttp().getRequest().method === 'GET';
  const module = await Test.createTestingModule({ imports: [AuthModule.forRoot({})] })
    .overrideGuard(CallerGuard)
    .useValue({ canActivate })
    .compile();
  const nest = module.createNestApplication({ logger: false });
  later(() => nest.close());
  nest.use(nest.get(Receiver).middleware(), (_request, response) => json(response, 200, {}));
  const server = supertest((await nest.init()).getHttpServer());
  expect([(await server.get('/')).status, (await server.post('/')).status]).toEqual([200, 403]);
});
