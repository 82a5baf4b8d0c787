import { AuthHealth } from '@baton/auth';
import { keyPair } from '../support/keys.js';
import { advance, eventually } from '../support/clock.js';
import { json, startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';

const jwk = (type, options?) => keyPair(type, options).publicKey.export({ format: 'jwk' });
const [ec, rsa] = [jwk('ec', { namedCurve: 'P-256' }), jwk('rsa', { modulusLength: 2048 })];

let issuer;
beforeEach(async () => (issuer = await startIssuer()));

const answer = (path, status, body) =>
  issuer.intercept(({ url }, response, next) =>
    url === path ? json(response, status, body) : next(),
  );
const start = (options = {}) =>
  startApp({
    issuers: { ...issuer.options, ...options },
    clients: { self: issuer.client('self') },
  });
const isReady = (app) => app.nest.get(AuthHealth).ready;
const becomes = (app, ready) => eventually(() => expect(isReady(app)).toBe(ready));
const complains = (app, reason) =>
  eventually(() =>
    expect(app.events).toContainEqual({
      type: 'keys.failed',
      issuer: issuer.url,
      reason: expect.stringMatching(reason),
    }),
  );

describe('a key set', () => {
  it.each(
    [
      ['no key', []],
      [
        'keys for encryption',
        [
          { ...ec, use: 'enc' },
          { ...rsa, alg: 'RSA-OAEP' },
          { ...rsa, key_ops: ['encrypt'] },
        ],
      ],
      ['a weak RSA key', [jwk('rsa', { modulusLength: 1024 })]],
      ['keys of other types', [jwk('ed448'), { kty: 'AKP' }, { kty: 'oct', k: 'AA' }]],
      ['keys that algorithms rules out', [rsa], /are for RS256.*algorithms allows ES256/],
    ].map(([name, keys, reason = /none is a signing key/]) => [name, keys, reason]),
  )('with %s is not ready, says why, and recovers with no request', async (_, keys, reason) => {
    answer('/jwks', 200, { keys });
    const app = await start({ algorithms: 'ES256' });
    await complains(app, reason);
    expect(isReady(app)).toBe(false);
    issuer.intercept();
    await becomes(app, true);
    expect(await app.judge(issuer.user('alice'))).toBe('200');
  });

  it('that is emptied ends readiness and the old keys, through a later outage too', async () => {
    const [app, token] = [await start({ keys: { maxAge: '1m' } }), issuer.user('alice')];
    expect([await app.judge(token), await app.judge(token)]).toEqual(['200', '200']);
    answer('/jwks', 200, { keys: [] });
    advance(60);
    expect([await app.judge(token), isReady(app)]).toEqual(['401 invalid_token', false]);
    answer('/jwks', 503, {});
    await complains(app, /answered 503/);
    expect([await app.judge(token), isReady(app)]).toEqual(['503 issuer_unavailable', false]);
  });
});

describe('an issuer that is asked about every token', () => {
  const introspection = { tokens: 'all' };

  it.each([
    ['is down', 503, {}],
    ["refuses this service's client", 401, { error: 'invalid_client' }],
    ['gives no verdict', 200, {}],
  ])('is not ready while it %s, and recovers with no request', async (_, status, body) => {
    answer('/introspect', status, body);
    const app = await start({ introspection });
    await complains(app, /^introspection fails/);
    expect(isReady(app)).toBe(false);
    issuer.intercept();
    await becomes(app, true);
    expect(await app.judge(issuer.opaque('alice'))).toBe('200');
  });

  it('stops being ready when it goes down', async () => {
    const app = await start({ introspection });
    await becomes(app, true);
    answer('/introspect', 503, {});
    expect(await app.judge(issuer.opaque('alice'))).toBe('503 issuer_unavailable');
    await becomes(app, false);
  });

  it('stays ready when only some tokens upset it', async () => {
    const app = await start({ introspection });
    await becomes(app, true);
    let probes = 0;
    issuer.intercept(({ form }, response, next) =>
      form.token.startsWith('odd') ? json(response, 500, {}) : (probes++, next()),
    );
    for (let count = 0; count < 10; count++) await app.judge(`odd-${count}`);
    expect(isReady(app)).toBe(true);
    await eventually(() => expect(probes).toBeGreaterThan(0));
    expect(app.events.map(({ type }) => type)).not.toContain('keys.failed');
  });

  it('is ready if it refuses to look at a made-up token', async () => {
    answer('/introspect', 400, { error: 'unsupported_token_type' });
    await becomes(await start({ introspection }), true);
  });
});

it('is ready with an empty key set if opaque tokens can be introspected', async () => {
  answer('/jwks', 200, { keys: [] });
  const app = await start({ introspection: {} });
  await becomes(app, true);
  expect(await app.judge(issuer.opaque('alice'))).toBe('200');
});

it.each([{}, { introspection: { tokens: 'all' } }])(
  'leaves a lazy issuer out of readiness, and asks it nothing: %j',
  async (options) => {
    const app = await start({ ...options, keys: { lazy: true } });
    expect([isReady(app), issuer.requests]).toEqual([true, []]);
  },
);
