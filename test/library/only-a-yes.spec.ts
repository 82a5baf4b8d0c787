import { join } from 'node:path';
import {
  Authenticated,
  Authenticators,
  CallerContext,
  Callers,
  Permissions,
  Public,
  Roles,
  Scopes,
  StepUp,
} from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { Controller, Get, Scope } from '@nestjs/common';
import { of } from 'rxjs';
import { outcome, startIssuer, times } from '../support/http.js';
import { PLATFORMS, startApp } from '../support/nest-app.js';
import { ROOT, startProgram } from '../support/processes.js';

let issuer, bob, admin;
beforeAll(async () => {
  issuer = await startIssuer();
  [bob, admin] = [issuer.user('bob'), issuer.user('alice', { roles: ['admin'] })];
});
const start = (auth, parts?) => startApp({ issuers: issuer.options, ...auth }, parts);
/** No more than `await` needs: its `then` returns nothing. */
const thenable = (value) => ({ then: (resolve) => void setImmediate(resolve, value) });
const alice = { subject: 'alice', issuer: 'shop' };

it.each(['zone.js', 'bluebird'])('admits only its callers with the Promise of %s', async (name) => {
  const program = join(ROOT, 'test/support/foreign-promise-app.js');
  const app = await startProgram([program, name, JSON.stringify({ issuers: issuer.options })]);
  const ways = [
    (user) => ({ token: issuer.user(user) }),
    (user) => ({ headers: { 'x-key': user } }),
    (user) => ({ headers: { 'x-user': user } }),
  ];
  expect(await outcome(app.call('/'))).toBe('401 missing_credentials');
  for (const way of ways)
    expect(await outcome(app.call('/', way('mallory')))).toBe('403 forbidden');
  const answers = await times(30, (index) => app.call('/', ways[index % 3](`u${index}`)));
  expect(answers.map(({ body }) => body.subject)).toEqual(answers.map((_, index) => `u${index}`));
});

it.each([
  ['a thenable of nothing', () => thenable(undefined), 401],
  ['a thenable of a caller', () => thenable(alice), 200],
  ['true', () => true, 500],
  ['a number', () => 1, 500],
  ['an observable', () => of(alice), 500],
  ['a kind that there is not', () => ({ ...alice, kind: 'admin' }), 500],
  ['roles in a Set', () => ({ ...alice, roles: new Set(['admin']) }), 500],
  ['a rejection with nothing', () => Promise.reject(), 500],
])('takes %s from an authenticator or callerFrom for what it is', async (_, answer, status) => {
  for (const auth of [{ authenticators: { own: answer } }, { callerFrom: answer }])
    expect((await (await start(auth)).call('/whoami')).status).toBe(status);
});

it.each([
  [thenable(false), 403],
  [null, 403],
  [thenable({ roles: [] }), 200],
  [true, 200],
  [1, 500],
  ['no', 500],
  [[], 500],
  [of(false), 500],
  [new Error('returned, not thrown'), 500],
  [{ roles: 'admin' }, 500],
])('answers enrich’s %p with %i', async (answer, status) => {
  const app = await start({ enrich: () => answer });
  expect((await app.call('/whoami', { token: bob })).status).toBe(status);
});

it.each([
  [true, 200],
  [thenable(true), 200],
  [thenable(false), 401],
  [[undefined, undefined], 401],
  ['false', 401],
  [1, 401],
  [of(false), 401],
])('answers isPublic’s %p with %i', async (answer, status) => {
  expect((await (await start({ isPublic: () => answer })).call('/whoami')).status).toBe(status);
});

it('starts a lazy query that runAs returns in that scope, and leaves it a builder', async () => {
  const context = new CallerContext();
  const query = {
    where: () => query,
    then: (resolve) => resolve(context.current?.subject ?? 'the service'),
  };
  const ran = asCaller({ subject: 'alice' }, async () => context.runAsService(() => query).where());
  expect(await ran).toBe('the service');
});

it.each([
  [() => Scopes(process.env.UNSET, 'pay'), '@Scopes takes one or more names as text'],
  [() => Scopes(), '@Scopes'],
  [() => Permissions(''), '@Permissions'],
  [() => Roles(['admin']), '@Roles'],
  [() => Roles(0), '@Roles'],
  [() => Authenticators(undefined), '@Authenticators'],
  [() => Callers('admin'), '@Callers'],
  [() => StepUp({}), '@StepUp'],
  [() => StepUp({ acr: process.env.UNSET, maxAge: '5m' }), '@StepUp'],
  [() => Authenticated(class {}), '@Authenticated()'],
])('does not start with a rule that means nothing: %#', (write, message) => {
  expect(write).toThrow(message);
});

it('needs a credential where @Authenticators stands below @Public', async () => {
  @Public()
  @Authenticators('bearer')
  @Controller('open')
  class Open {
    @Get('plain') plain() {}
    @Get('keyed') @Authenticators('apiKey') keyed() {}
    @Get('both') @Authenticators('apiKey') @Public() both() {}
  }
  @Authenticators('apiKey')
  @Controller('derived')
  class Derived extends Open {}
  const apiKey = ({ headers }) => headers['x-key'] && alice;
  const app = await start({ authenticators: { apiKey } }, { controllers: [Open, Derived] });
  const statuses = (paths, options?) =>
    Promise.all(paths.map(async (path) => (await app.call(path, options)).status));
  const paths = ['/open/plain', '/open/both', '/open/keyed', '/derived/plain'];
  expect(await statuses(paths)).toEqual([200, 200, 401, 401]);
  expect(await statuses(paths, { token: bob })).toEqual([200, 200, 401, 401]);
  expect(await statuses(paths, { headers: { 'x-key': '1' } })).toEqual([200, 200, 200, 200]);
});

describe.each(PLATFORMS)('a method that its constructor replaces, on %s', (platform) => {
  const bound = (method, self) => method.bind(self);
  const wrapped = (method, self) => () => method.call(self);
  function traced(method, self) {
    const wrapper = wrapped(method, self);
    for (const key of Reflect.getMetadataKeys(method))
      Reflect.defineMetadata(key, Reflect.getMetadata(key, method), wrapper);
    return wrapper;
  }

  it.each([
    ['bound', bound, Scope.DEFAULT, [403, 200, 200, 401, 200]],
    ['wrapped', wrapped, Scope.DEFAULT, [403, 200, 200, 401, 200]],
    ['bound for each request', bound, Scope.REQUEST, [403, 200, 200, 401, 200]],
    ['traced for each request', traced, Scope.REQUEST, [403, 200, 200, 401, 200]],
    ['wrapped for each request', wrapped, Scope.REQUEST, [403, 403, 403, 403, 403]],
  ])('keeps its rules when it is %s, or refuses all', async (_, replace, scope, expected) => {
    @Controller({ scope })
    class Orders {
      constructor() {
        for (const name of ['wipe', 'list', 'prices']) this[name] = replace(this[name], this);
      }
      @Get('wipe') @Roles('admin') wipe() {}
      @Get('list') list() {}
      @Get('prices') @Public() prices() {}
    }
    const app = await start({}, { platform, controllers: [Orders] });
    const calls = [['/wipe', bob], ['/wipe', admin], ['/list', bob], ['/list'], ['/prices']];
    const answers = await Promise.all(calls.map(([path, token]) => app.call(path, { token })));
    expect(answers.map(({ status }) => status)).toEqual(expected);
  });
});

it('names the key of a signing key file that cannot be made', async () => {
  const signing = { issuer: 'shop', keyFile: join(ROOT, 'package.json/key.pem') };
  await expect(start({ signing })).rejects.toThrow('signing.keyFile: cannot be read or made');
});
