import {
  Authenticated,
  Authenticators,
  AuthError,
  CurrentCaller,
  InjectTarget,
  Public,
  Revocations,
  Roles,
} from '@baton/auth';
import { createOpenApiDocument } from '@baton/auth/openapi';
import { jest } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import {
  Controller,
  Get,
  Logger,
  Req,
  SetMetadata,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR, Reflector } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { JwtService } from '@nestjs/jwt';
import * as swagger from '@nestjs/swagger';
import { firstValueFrom, of } from 'rxjs';
import { later } from '../support/clean-up.js';
import { example, importExample } from '../support/docs.js';
import { outcome, startIssuer, times } from '../support/http.js';
import { PLATFORMS, startApp, startChain } from '../support/nest-app.js';

// Before Node 24.9 Jest cannot `require` an ES module.
jest.doMock('@nestjs/swagger', () => swagger);

const SECRET = 'the secret of the shop, which is long';
const jwt = new JwtService({ secret: SECRET, signOptions: { expiresIn: '5m' } });

function logIn(request, token = request.headers.authorization?.slice(7)) {
  try {
    const { sub, roles } = jwt.verify(token);
    return Boolean((request.user = { userId: sub, roles }));
  } catch {
    throw new UnauthorizedException();
  }
}
const ownGuard = { canActivate: async (context) => logIn(context.switchToHttp().getRequest()) };
const hasUser = { canActivate: (context) => Boolean(context.switchToHttp().getRequest().user) };
const callerFrom = ({ user, headers }) =>
  user && {
    subject: String(user.userId),
    issuer: 'shop',
    roles: user.roles,
    token: headers.authorization?.slice(7),
  };

@Controller('shop')
class Shop {
  constructor(@InjectTarget('target') readonly http) {}

  @Get('login') login() {}
  @Get('member') @UseGuards(hasUser) member() {}
  @Get('unguarded') @Authenticated() unguarded() {}
  @Get('admin') @Roles('admin') @UseGuards(ownGuard) admin() {}
  @Get('bearer') @Authenticators('bearer') @UseGuards(ownGuard) bearer() {}
  @Get('me') @UseGuards(ownGuard) me(@Req() { user }, @CurrentCaller() caller) {
    return { user, caller };
  }
  @Get('orders') @UseGuards(ownGuard) async orders() {
    return (await firstValueFrom(this.http.get('/'))).data;
  }
}

const start = (target, auth, more?) =>
  startChain(target, {
    auth: { guard: 'marked', callerFrom, ...auth },
    controllers: [Shop],
    ...more,
  });

describe.each(PLATFORMS)('an app with its own login, on %s', (platform) => {
  let app, issuer, target;
  beforeAll(
    async () => ({ app, issuer, target } = await start({ credential: 'relay' }, {}, { platform })),
  );
  const ask = (path, token?) => outcome(app.call(`/shop/${path}`, { token }));

  it('keeps its unmarked routes open, whatever token they are sent', async () => {
    expect([
      await ask('login'),
      await ask('login', 'a-refresh-token'),
      await ask('unguarded'),
    ]).toEqual(['200', '200', '401 missing_credentials']);
  });

  it("leaves request.user to the app's guards on an unmarked route", async () => {
    const token = issuer.service('cron');
    expect([await ask('member', token), await ask('unguarded', token)]).toEqual(['403', '200']);
  });

  it('revokes its user under the name that callerFrom gives', async () => {
    const [revocations, token] = [
      app.nest.get(Revocations),
      jwt.sign({ sub: 'leaver', roles: ['admin'] }),
    ];
    await expect(revocations.revokeSubject('leaver')).rejects.toThrow('issuer must be named');
    expect(await ask('admin', token)).toBe('200');
    await revocations.revokeSubject('leaver', 'shop');
    expect(await ask('admin', token)).toBe('401 invalid_token');
    // It has no rule, so only the app's own guard decides.
    expect((await app.call('/shop/orders', { token })).status).toBe(200);
    expect(target.lastCall.headers.authorization).toBeUndefined();
  });

  it("relays each user's own token", async () => {
    const answers = await times(30, (sub) =>
      app.call('/shop/orders', { token: jwt.sign({ sub }) }),
    );
    expect(answers.map(({ body }) => body.subject)).toEqual(answers.map((_, sub) => String(sub)));
  });

  it('keeps its request.user, and shows the token on no caller', async () => {
    const token = jwt.sign({ sub: 1 });
    const { body, text } = await app.call('/shop/me', { token });
    expect(body).toMatchObject({ user: { userId: 1 }, caller: { subject: '1', issuer: 'shop' } });
    expect(text).not.toContain(token);
  });

  it("has Baton's rules applied to its user", async () => {
    const [admin, clerk] = [['admin'], ['clerk']].map((roles) => jwt.sign({ sub: 1, roles }));
    expect([
      await ask('admin', admin),
      await ask('admin', clerk),
      await ask('unguarded', admin),
      await ask('bearer', admin),
    ]).toEqual(['200', '403 forbidden', '401 invalid_token', '401 invalid_token']);
  });

  it('cannot revive a token that Baton refuses', async () => {
    const [revoked, claimed] = [
      jwt.sign({ sub: 2, roles: ['admin'] }),
      jwt.sign({ sub: 2, roles: ['admin'], iss: issuer.url }),
    ];
    await app.nest.get(Revocations).revokeToken(revoked);
    expect([await ask('admin', revoked), await ask('admin', claimed)]).toEqual(
      Array(2).fill('401 invalid_token'),
    );
    await app.call('/shop/orders', { token: revoked });
    expect(target.lastCall.headers.authorization).toBeUndefined();
  });
});

it('exchanges the token of its user, or signs an assertion about a user who has none', async () => {
  const fromHeader = ({ headers }) => ({
    subject: 'alice',
    issuer: 'shop',
    token: headers['x-token'],
  });
  const { app, issuer } = await start(
    { credential: 'exchange' },
    { callerFrom: fromHeader, signing: { issuer: 'shop', secret: SECRET } },
  );
  const seen = { subject: 'alice', actors: ['self'] };
  expect(
    (await app.callAs(undefined, {}, { headers: { 'x-token': issuer.user('alice') } })).body,
  ).toMatchObject(seen);
  expect((await app.callAs(undefined, { credential: 'assertion' })).body).toMatchObject(seen);
});

it.each([{ subject: 1 }, { roles: 'admin' }, { token: 'Bearer abc' }])(
  'fails for the description %j',
  async (wrong) => {
    const app = await startApp({ callerFrom: () => ({ subject: 'a', issuer: 'shop', ...wrong }) });
    expect(await app.judge()).toBe('500');
  },
);

it('checks a rule before a global interceptor can answer', async () => {
  const cache = { provide: APP_INTERCEPTOR, useValue: { intercept: () => of('cached') } };
  const { app } = await start({ credential: 'relay' }, {}, { providers: [cache] });
  const as = (roles) => app.call('/shop/admin', { token: jwt.sign({ sub: 1, roles }) });
  expect([await outcome(as([])), (await as(['admin'])).text]).toEqual(['403 forbidden', 'cached']);
});

it("applies rules to the app's user in GraphQL", async () => {
  @Resolver()
  @UseGuards({ canActivate: (context) => logIn(context.getArgByIndex(2).req) })
  class Reports {
    @Query() @Roles('admin') report() {
      return 'secret';
    }
    @Query() me(@CurrentCaller() caller) {
      return caller.subject;
    }
  }
  const imports = [
    GraphQLModule.forRoot({
      driver: ApolloDriver,
      typeDefs: 'type Query { report: String, me: String }',
    }),
  ];
  const app = await startApp(
    { guard: 'marked', callerFrom },
    { platform: 'express', imports, providers: [Reports] },
  );
  const as = async (roles) =>
    (
      await app.call('/graphql', {
        token: jwt.sign({ sub: 1, roles }),
        json: { query: '{ me report }' },
      })
    ).body.data;
  expect([await as([]), await as(['admin'])]).toEqual([
    { me: '1', report: null },
    { me: '1', report: 'secret' },
  ]);
});

it('warns once when a relay sends nothing for a token that Baton did not verify', async () => {
  const warn = jest.spyOn(Logger.prototype, 'warn');
  later(() => warn.mockRestore());
  const { app } = await start({ credential: 'relay' }, { callerFrom: undefined });
  const warnings = () => warn.mock.calls.filter(([message]) => /callerFrom/.test(message));
  await app.callAs();
  expect(warnings()).toHaveLength(0);
  await times(3, () => app.call('/shop/orders', { token: jwt.sign({ sub: 1 }) }));
  expect(warnings()).toHaveLength(1);
});

it('keeps the request.user of a guard that ran before Baton found its own caller', async () => {
  const first = {
    canActivate: (context) => Boolean((context.switchToHttp().getRequest().user = { id: 7 })),
  };
  @Controller()
  class Me {
    @Get('me') me(@Req() { user }, @CurrentCaller() { subject }) {
      return { user, subject };
    }
  }
  const issuer = await startIssuer();
  const app = await startApp(
    { issuers: issuer.options },
    { controllers: [Me], providers: [{ provide: APP_GUARD, useValue: first }] },
  );
  expect((await app.call('/me', { token: issuer.user('alice') })).body).toEqual({
    user: { id: 7 },
    subject: 'alice',
  });
});

describe("an app's own tokens", () => {
  const own = () =>
    example('existing-app', 'Let Baton verify your tokens', {
      files: { '.env': `JWT_SECRET=${SECRET}` },
    }).issuers[0];

  it('pass with no iss and no aud, and with no other', async () => {
    const app = await startApp({ issuers: own() });
    const token = jwt.sign({ sub: 1 });
    expect((await app.call('/whoami', { token })).body).toMatchObject({
      subject: '1',
      issuer: 'shop',
      kind: 'user',
    });
    expect([
      await app.judge(jwt.sign({ sub: 1, iss: 'shop', aud: [] })),
      await app.judge(jwt.sign({ sub: 1, iss: 'other' })),
      await app.judge(jwt.sign({ sub: 1, aud: 'other' })),
      await app.judge(jwt.sign({ sub: 1 }, { secret: 'another' })),
    ]).toEqual(['200', ...Array(3).fill('401 invalid_token')]);
    await app.nest.get(Revocations).revokeToken(token);
    expect(await app.judge(token)).toBe('401 invalid_token');
  });

  it.each([
    [{ requireIss: true }, 'requireIss: false'],
    [{ audience: 'api' }, 'audience: false'],
  ])('are refused with %j, for a reason that names the key', async (strict, key) => {
    const app = await startApp({ issuers: { ...own(), ...strict } });
    expect([await app.judge(jwt.sign({ sub: 1 })), app.lastReason()]).toEqual([
      '401 invalid_token',
      expect.stringContaining(key),
    ]);
  });

  it.each([
    [() => ({ issuer: 'https://id.example.com', audience: false }), 'only with clientIds'],
    [() => [own(), { issuer: 'b', audience: 'b', secret: SECRET }], 'no other issuer has'],
    [() => [own(), { ...own(), issuer: 'b', secret: `${SECRET}2` }], 'only one issuer'],
  ])('stop the start where they could be mistaken: %#', async (issuers, message) => {
    await expect(startApp({ issuers: issuers() })).rejects.toThrow(message);
  });
});

it("asks the app's authenticator about a bearer token that no issuer claims, and about no other", async () => {
  const asked = [];
  function apiToken({ headers }) {
    const token = headers.authorization?.slice(7);
    asked.push(token);
    if (token === 'pat_old') throw new AuthError('token_expired');
    return token === 'pat_1' ? { subject: 'robot', issuer: 'tokens', token } : undefined;
  }
  const { app, issuer, target } = await startChain(
    { credential: 'relay' },
    { auth: { authenticators: { apiToken }, cookie: { name: 't' } } },
  );
  await app.callAs('pat_1');
  expect(target.lastCall.headers.authorization).toBe('Bearer pat_1');
  const withCookie = { token: 'pat_2', headers: { cookie: `t=${issuer.user('alice')}` } };
  expect([
    await app.judge('pat_old'),
    await outcome(app.call('/whoami', withCookie)),
    await app.judge(issuer.expired('alice')),
  ]).toEqual(['401 token_expired', '401 invalid_token', '401 token_expired']);
  expect(asked).toEqual(['pat_1', 'pat_old', 'pat_2']);
});

describe('isPublic', () => {
  const OwnPublic = SetMetadata('isPublic', true);
  @Controller('own')
  class Own {
    @Get('open') @OwnPublic open() {}
    @Get('closed') closed() {}
    @Get('ruled') @OwnPublic @Roles('admin') ruled() {}
    @Get('baton') @Public() baton() {}
  }
  @Controller('own')
  @Authenticated()
  class Ruled {
    @Get('class') @OwnPublic inRuledClass() {}
  }
  const marked = (context) => new Reflector().get('isPublic', context.getHandler());

  it.each([[marked], [async (context) => marked(context)]])(
    "opens the app's own, and never overrides a rule: %#",
    async (isPublic) => {
      const app = await startApp({ isPublic }, { controllers: [Own, Ruled] });
      const statuses = [];
      for (const path of ['open', 'baton', 'closed', 'ruled', 'class'])
        statuses.push((await app.call(`/own/${path}`)).status);
      expect(statuses).toEqual([200, 200, 401, 401, 401]);
    },
  );

  it("opens a third party's controller by the manual's example", async () => {
    @Controller('metrics')
    class PrometheusController {
      @Get() index() {}
    }
    const { isPublic } = await importExample('existing-app', 'Let Baton verify your tokens');
    const app = await startApp({ isPublic }, { controllers: [PrometheusController, Own] });
    const statuses = [];
    for (const path of ['/metrics', '/own/open', '/own/closed'])
      statuses.push((await app.call(path)).status);
    expect(statuses).toEqual([200, 200, 401]);
  });

  it.each([
    [{ isPublic: marked }, [[], [{ bearer: [] }], [{ bearer: [] }]]],
    [{ guard: 'marked' }, [undefined, undefined, [{ bearer: [] }]]],
  ])('shows in the OpenAPI document what is enforced: %#', async (auth, expected) => {
    const { nest } = await startApp(auth, { controllers: [Own] });
    const { paths } = createOpenApiDocument(nest, {
      openapi: '3.1.0',
      info: { title: 't', version: '1' },
    });
    expect(['open', 'closed', 'ruled'].map((path) => paths[`/own/${path}`].get.security)).toEqual(
      expected,
    );
  });
});
