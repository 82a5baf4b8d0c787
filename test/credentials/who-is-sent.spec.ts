import { AuthError, Public, Targets } from '@baton/auth';
import { Controller, Get, UseFilters, UseGuards } from '@nestjs/common';
import { decodeJwt } from 'jose';
import { example } from '../support/docs.js';
import { json, outcome } from '../support/http.js';
import { PLATFORMS, startChain } from '../support/nest-app.js';

const signing = { issuer: 'edge', secret: 'a shared secret of 32 characters' };
const CLAIMS = { type: 'claims', headers: { 'x-who': 'subject' } };

describe('a credential', () => {
  let app, issuer, target;

  beforeAll(async () => {
    const key = ({ headers }) => headers['x-key'] && { subject: 'partner', issuer: 'keys' };
    ({ app, issuer, target } = await startChain(
      { credential: 'none' },
      { auth: { signing, authenticators: { key } } },
    ));
  });
  beforeEach(() => [issuer, target].forEach((server) => server.reset()));

  /** Whom the target saw or, if it was not called, the code of the failure. */
  async function seen(calling) {
    const before = target.calls.length;
    const result = await calling().catch((error) => ({ body: error }));
    if (target.calls.length === before) return result.body.code;
    const { identity, headers } = target.lastCall;
    return identity?.subject ?? headers['x-who'] ?? headers.authorization ?? 'nothing';
  }

  it.each([
    [{ type: 'relay', client: 'self' }, 'nothing', 'no_caller', 'self'],
    [CLAIMS, 'nothing', 'no_caller', 'no_caller'],
    [{ ...CLAIMS, client: 'self' }, 'nothing', 'no_caller', 'self'],
    [{ type: 'assertion' }, 'missing_credentials', 'no_caller', 'no_caller'],
    [{ type: 'assertion', client: 'self' }, 'missing_credentials', 'no_caller', 'self'],
    [{ type: 'on-behalf-of' }, 'missing_credentials', 'no_caller', 'self'],
    [{ type: 'jwt-bearer' }, 'missing_credentials', 'no_caller', 'self'],
    [{ type: 'password', username: 'robot', password: 'robot' }, 'robot', 'robot', 'robot'],
    [{ type: 'header', value: 'key' }, 'key', 'key', 'key'],
  ])('%j gives %s anonymously, %s in a job, %s as the service', async (credential, ...expected) => {
    expect([
      await seen(() => app.callAs(undefined, { credential })),
      await seen(() => app.job({ credential })),
      await seen(() => app.context.runAsService(() => app.job({ credential }))),
    ]).toEqual(expected);
  });

  it.each([
    ['relay', 'credential_rejected'],
    ['auto', 'credential_rejected'],
    ['exchange', 'invalid_token'],
    ['on-behalf-of', 'invalid_token'],
    ['jwt-bearer', 'credential_rejected'],
  ])('%s never goes out as the service for a caller with no token', async (credential, code) => {
    const headers = { 'x-key': 'any' };
    expect(await seen(() => app.callAs(undefined, { credential }, { headers }))).toBe(code);
    expect(issuer.tokenRequests).toEqual([]);
  });

  it('in a list fails the whole call when it cannot be had', async () => {
    const token = issuer.user('alice');
    await app.judge(token);
    issuer.intercept((_, response) => json(response, 401, { error: 'invalid_client' }));
    const { credential } = example('credentials', 'Lists');
    expect(await seen(() => app.callAs(token, { credential }))).toBe('credential_rejected');
  });

  it('sends no header for a claim that is missing or null', async () => {
    const headers = { 'x-who': 'subject', 'x-name': 'name', 'x-mail': 'email' };
    await app.callAs(issuer.user('alice', { email: null }), {
      credential: { type: 'claims', headers },
    });
    expect(Object.keys(headers).filter((name) => name in target.lastCall.headers)).toEqual([
      'x-who',
    ]);
  });

  it('asserts no longer than its lifetime or the caller’s token, whatever claims it copies', async () => {
    const token = issuer.user('alice', { act: { sub: 'front' } });
    const claims = ['exp', 'iss', 'aud', 'act', 'jti'];
    const asserted = async (lifetime) => {
      await app.callAs(token, { credential: { type: 'assertion', lifetime, claims } });
      return decodeJwt(target.lastCall.headers.authorization.slice('Bearer '.length));
    };
    expect((await asserted('1m')).exp).toBeLessThan(decodeJwt(token).exp);
    expect(await asserted('1h')).toMatchObject({
      exp: decodeJwt(token).exp,
      iss: 'edge',
      aud: 'target',
      act: { sub: 'self', act: { sub: 'front' } },
    });
  });

  it('is not renewed on a status outside renewOn', async () => {
    target.intercept((_, response) => json(response, 403, {}));
    await app.job({ credential: { type: 'service', scope: 'own' }, validateStatus: null });
    expect([issuer.tokenRequests.length, target.calls.length]).toEqual([1, 1]);
  });

  it('of type ntlm is refused by headersFor', async () => {
    await expect(
      app.nest.get(Targets).headersFor('target', example('credentials', 'ntlm')),
    ).rejects.toThrow('handshake');
  });
});

describe.each(PLATFORMS)('auto on %s', (platform) => {
  let app, target;
  const ask = () => app.job().catch(() => undefined);
  const middleware = (place) => (request, _response, next) =>
    request.originalUrl === `/${place}` ? void ask().then(() => next()) : next();

  @Public()
  @Controller()
  class PlacesController {
    @Get('module-middleware') inModule() {}
    @Get('app-middleware') inApp() {}
    @Get('authenticator') authenticated() {}
    @Get('guard') @UseGuards({ canActivate: () => ask().then(() => true) }) guarded() {}
    @Get('after-the-answer') late() {
      this.done = new Promise((resolve) => setTimeout(() => resolve(ask()), 10));
    }

    @Get('filter')
    @UseFilters({ catch: (_, host) => ask().then(() => host.switchToHttp().getResponse().send()) })
    filtered() {
      throw new AuthError('not_found');
    }
  }

  class Middleware {
    configure(consumer) {
      consumer.apply(middleware('module-middleware')).forRoutes('module-middleware');
    }
  }

  beforeAll(async () => {
    const own = async ({ originalUrl }) => void (originalUrl === '/authenticator' && (await ask()));
    ({ app, target } = await startChain(
      { credential: 'auto' },
      {
        platform,
        auth: { authenticators: { own } },
        controllers: [PlacesController],
        imports: [{ module: Middleware }],
        setUp: (nest) => nest.use(middleware('app-middleware')),
      },
    ));
  });

  it.each([
    'app-middleware',
    'module-middleware',
    'authenticator',
    'guard',
    'filter',
    'after-the-answer',
  ])('never sends the service token for an anonymous request: %s', async (place) => {
    target.reset();
    expect(await outcome(app.call(`/${place}`))).toBe('200');
    await app.nest.get(PlacesController).done;
    expect(target.calls.map(({ identity }) => identity?.subject ?? 'nobody')).toEqual(['nobody']);
  });
});
