import { CallerContext, Receiver, Revocations, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import fc from 'fast-check';
import { from, mergeMap } from 'rxjs';
import { BROKERS } from '../support/brokers.js';
import { advance, eventually } from '../support/clock.js';
import { startIssuer, times } from '../support/http.js';
import { SIGNING, startPair } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';

const context = new CallerContext();
const current = () => context.current?.subject;
const SEALING = { type: 'assertion', audience: 'billing' };

async function start() {
  const issuer = await startIssuer();
  const shop = await startApp({
    issuers: issuer.options,
    clients: { shop: issuer.client('shop') },
    signing: SIGNING,
    targets: {
      billing: { credential: SEALING, headers: { 'x-api-key': 'a static secret' } },
      strict: { credential: SEALING, ambient: false },
      relay: { credential: 'relay', headers: { 'X-Api-Key': 'a static secret' } },
      stored: { credential: 'relay', allowStoredTokens: true },
      keyed: { credential: [SEALING, { type: 'header', header: 'x-key', value: 'secret' }] },
      moved: { credential: { ...SEALING, header: 'x-user' } },
      web: { url: 'http://127.0.0.1:1', credential: SEALING },
    },
  });
  const billing = await startApp({
    issuers: [issuer.options, { ...SIGNING, audience: 'billing' }],
  });
  const [targets, receiver] = [shop.nest.get(Targets), billing.nest.get(Receiver)];
  const as = (subject, work) => asCaller({ subject, issuer: issuer.url }, work);
  return {
    issuer,
    shop,
    billing,
    targets,
    receiver,
    as,
    seal: (payload?, name = 'billing') =>
      as('alice', () => targets.seal(name, { to: 'orders', payload })),
    /** Whom it runs as, or why it does not. */
    open: (headers, payload?, to = 'orders') =>
      receiver.run({ headers, to, payload }, current).catch((error) => error.reason),
  };
}

/** As PostgreSQL's jsonb may give it back. */
const reordered = (value) =>
  JSON.parse(JSON.stringify(value), (_key, one) =>
    one && typeof one === 'object' && !Array.isArray(one)
      ? Object.fromEntries(Object.entries(one).reverse())
      : one,
  );

describe('Targets.seal', () => {
  let door;
  beforeAll(async () => void (door = await start()));

  it('opens for any JSON whatever the order of its keys, and for no other payload', () =>
    fc.assert(
      fc.asyncProperty(fc.jsonValue(), async (payload) => {
        const headers = reordered(await door.seal(payload));
        expect(await door.open(headers, reordered(payload))).toBe('alice');
        expect(await door.open(headers, [payload])).toMatch('not the one that was sealed');
      }),
    ));

  it('opens for the very bytes, as a Buffer or a Uint8Array, and for no others', () =>
    fc.assert(
      fc.asyncProperty(fc.uint8Array({ minLength: 1 }), async (bytes) => {
        const view = new Uint8Array([7, ...bytes, 7]).subarray(1, -1);
        const changed = bytes.map((byte, index) => (index === 0 ? byte ^ 1 : byte));
        expect(await door.open(await door.seal(view), Buffer.from(bytes))).toBe('alice');
        const headers = await door.seal(Buffer.from(bytes));
        expect(await door.open(headers, view)).toBe('alice');
        expect(await door.open(headers, changed)).toMatch('not the one that was sealed');
      }),
    ));

  it.each([
    ['no payload', undefined, null, {}],
    ['no bytes', Buffer.alloc(0), new Uint8Array(), undefined],
    ['text', 'grüß dich', 'grüß dich', 'gruss dich'],
    ['JSON as text', '{"a":1}', '{"a":1}', '{"a": 1}'],
    ['JSON that arrives as bytes', { a: 1 }, Buffer.from('{"a":1}'), Buffer.from('{"a":2}')],
    ['a date', { at: new Date(0) }, { at: '1970-01-01T00:00:00.000Z' }, { at: new Date(1) }],
  ])('covers %s', async (_, sent, arrived, other) => {
    const headers = await door.seal(sent);
    expect(await door.open(headers, arrived)).toBe('alice');
    expect(await door.open(headers, other)).toMatch('not the one that was sealed');
  });

  it('covers the payload as it was at the call', async () => {
    const order = { id: 1 };
    const sealing = door.seal(order);
    order.id = 2;
    expect(await door.open(await sealing, { id: 1 })).toBe('alice');
  });

  it('is good for one destination, and is no access token', async () => {
    const headers = await door.seal(1);
    expect(await door.open(headers, 1, 'refunds')).toMatch('the seal is for "orders"');
    expect(door.billing.events.at(-1)).toMatchObject({ type: 'request.refused', path: 'refunds' });
    expect((await door.billing.call('/whoami', { headers })).status).toBe(401);
  });

  it("carries the trace on, and neither the user's token nor the target's headers", async () => {
    const { shop, issuer, targets, receiver, billing } = door;
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    const trace = { 'x-request-id': 'r-1', traceparent, tracestate: 'a=b' };
    const headers = await shop.nest
      .get(Receiver)
      .run({ headers: { ...trace, authorization: `Bearer ${issuer.user('alice')}` } }, () =>
        targets.seal('billing', { to: 'orders' }),
      );
    expect(headers).toEqual({ ...trace, authorization: expect.stringMatching(/^Bearer eyJ0eXAi/) });
    await expect(
      receiver.run({ headers, to: 'orders', rules: { roles: 'admin' } }, current),
    ).rejects.toMatchObject({ code: 'forbidden' });
    expect(billing.events.at(-1)).toMatchObject({ requestId: 'r-1', subject: 'alice' });
  });

  it('names each of many users at once', async () => {
    const seen = await times(50, async (index) => {
      const message = { to: 'orders', payload: index };
      const headers = await door.as(`user-${index}`, () => door.targets.seal('billing', message));
      return door.open(headers, index);
    });
    expect(seen).toEqual(seen.map((_, index) => `user-${index}`));
  });

  it("outlives the user's token, and ends after a day", async () => {
    const headers = await door.seal();
    advance(23 * 3600);
    expect(await door.open(headers)).toBe('alice');
    advance(2 * 3600);
    expect(await door.open(headers)).toMatch('expired');
  });

  it('names the service inside runAsService, and nobody by accident', async () => {
    const seal = () => door.targets.seal('billing', { to: 'orders' });
    expect(await door.open(await context.runAsService(seal))).toBe('shop');
    await expect(seal()).rejects.toMatchObject({ code: 'no_caller' });
    await expect(
      door.receiver.run({ headers: {}, rules: { public: true } }, seal),
    ).rejects.toMatchObject({ code: 'missing_credentials' });
  });

  it('acts for whoever bound it, and under ambient: false for nobody else', async () => {
    const bound = door.as('bob', () => context.bind(door.targets));
    const headers = await door.as('alice', () => bound.seal('strict', { to: 'orders' }));
    expect(await door.open(headers)).toBe('bob');
    await expect(door.seal(1, 'strict')).rejects.toMatchObject({ code: 'no_caller' });
  });

  it('is neither made nor opened for a revoked user', async () => {
    const { seal, open, shop, billing, issuer } = await start();
    const headers = await seal();
    for (const app of [shop, billing])
      await app.nest.get(Revocations).revokeSubject('alice', issuer.url);
    expect(await open(headers)).toMatch('revoked');
    await expect(seal()).rejects.toMatchObject({ code: 'invalid_token' });
  });

  it('is opened by the service that made it, which needs no entry in issuers', async () => {
    const app = await startApp({ signing: SIGNING, targets: { own: { credential: 'assertion' } } });
    const message = { to: 'orders', payload: { id: 7 } };
    const headers = await asCaller({ subject: 'alice', roles: ['clerk'] }, () =>
      app.nest.get(Targets).seal('own', message),
    );
    const rules = { roles: 'clerk' };
    expect(await app.nest.get(Receiver).run({ ...message, headers, rules }, current)).toBe('alice');
  });

  it("is opened by Baton's handler of a Nest event", async () => {
    const { shop, plain, events, as } = await startPair('a', await BROKERS.TCP.start());
    const message = { to: 'pattern:a.placed', payload: { id: 7 } };
    await as('alice', () => {
      const sealing = shop.nest.get(Targets).seal('assertion', message);
      return from(sealing).pipe(
        mergeMap((metadata) => {
          plain.serializer = { serialize: (packet) => ({ ...packet, metadata }) };
          return plain.emit('a.placed', { id: 7 });
        }),
      );
    });
    await eventually(() => expect(events).toMatchObject([{ subject: 'alice', data: { id: 7 } }]));
  });

  it('leaves no usable token or secret, unless the target allows it', async () => {
    for (const name of ['relay', 'keyed'])
      await expect(door.seal(1, name)).rejects.toMatchObject({
        reason: expect.stringContaining('would leave a usable token'),
      });
    expect(await door.open(await door.seal(1, 'stored'))).toBe('alice');
  });

  it.each([
    ['web', { to: 'orders' }, 'has a url'],
    ['biling', { to: 'orders' }, 'has no target "biling"'],
    ['moved', { to: 'orders' }, 'would not find the caller'],
    ['billing', undefined, 'needs a destination'],
    ['billing', { payload: 1 }, 'needs a destination'],
    ['billing', { to: '' }, 'needs a destination'],
    ['billing', { to: { cmd: 'sum' } }, 'needs a destination'],
  ])('refuses the target %s with %j, and says why', async (name, message, why) => {
    await expect(door.as('alice', () => door.targets.seal(name, message))).rejects.toThrow(why);
  });

  const circle: Record<string, unknown> = {};
  circle.self = circle;

  it.each([
    ['Map', { items: new Map([[1, 2]]) }],
    ['Set', [new Set()]],
    ['Promise', Promise.resolve(1)],
    ['Blob', new Blob(['a'])],
    ['ArrayBuffer', new ArrayBuffer(1)],
    ['function', () => 1],
    ['symbol', Symbol()],
    ['circular', circle],
  ])('refuses a payload that JSON would lose: %s', async (kind, payload) => {
    await expect(door.seal(payload)).rejects.toThrow(new RegExp(`No seal .* cover .*${kind}`, 's'));
  });
});

describe('Targets.headersFor, for a target with no url', () => {
  let door;
  beforeAll(async () => void (door = await start()));
  const headersFor = (name, call?) => door.as('alice', () => door.targets.headersFor(name, call));

  it("gives the caller's credential and the target's headers", async () => {
    const headers = await headersFor('relay');
    expect(headers['x-api-key']).toBe('a static secret');
    expect(await door.open(headers)).toBe('alice');
    expect(await door.open(await headersFor('billing'))).toBe('alice');
    expect(await door.open(await headersFor('relay', { credential: 'service' }))).toBe('shop');
  });

  it('acts for whoever bound it, and under ambient: false for nobody else', async () => {
    const bound = door.as('bob', () => context.bind(door.targets));
    expect(await door.open(await door.as('alice', () => bound.headersFor('strict')))).toBe('bob');
    await expect(headersFor('strict')).rejects.toMatchObject({ code: 'no_caller' });
  });

  it('refuses a URL, and a credential that only HTTP can carry', async () => {
    await expect(headersFor('relay', { url: 'http://127.0.0.1:1' })).rejects.toThrow('has no url');
    for (const credential of [
      { type: 'ntlm', username: 'a', password: 'b' },
      { type: 'service', dpop: true },
    ])
      await expect(headersFor('relay', { credential })).rejects.toThrow('is for HTTP');
  });
});
