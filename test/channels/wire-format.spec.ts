import { createHash, createHmac } from 'node:crypto';
import { join } from 'node:path';
import { Receiver, Revocations, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import fc from 'fast-check';
import { scratchFolder } from '../support/clean-up.js';
import { advance, nowInSeconds } from '../support/clock.js';
import { generated, TEST_TIMEOUT } from '../support/generated.js';
import { startIssuer } from '../support/http.js';
import { SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';
import { succeed } from '../support/processes.js';
import { hardJson, readVectors, startSealReceiver, VERIFIERS } from '../support/seals.js';

const sha256 = (text) => createHash('sha256').update(text).digest('base64url');
const decoded = (token, part) => String(Buffer.from(token.split('.')[part], 'base64url'));

describe('the published vectors', () => {
  const { receiver, vectors } = readVectors();
  let app;
  beforeAll(async () => {
    app = await startSealReceiver(receiver);
    // The keys are in before the clock moves.
    await app.callerOf(vectors[0]);
  });

  it.each(vectors)('get their verdict: $name', async (vector) => {
    advance(vector.now - Date.now() / 1000 - 0.5);
    expect(await app.callerOf(vector)).toEqual(vector.caller);
  });

  it('are no access tokens, if they have the type or the claim of a seal', async () => {
    advance(vectors[0].now - Date.now() / 1000);
    const answers = [];
    for (const { authorization } of vectors) answers.push(await app.judge(authorization.slice(7)));
    expect(answers).toEqual(vectors.map(() => '401 invalid_token'));
  });

  it('are what their script makes, and hold no private key', async () => {
    const file = join(scratchFolder(), 'vectors.json');
    await succeed(process.execPath, [join(VERIFIERS, 'make-vectors.js'), file]);
    const unsigned = (one) => ({ ...one, authorization: one.authorization.replace(/[^.]*$/, '') });
    expect(readVectors(file).vectors.map(unsigned)).toEqual(vectors.map(unsigned));
    expect(receiver.keySet.keys.map(({ d }) => d)).toEqual([undefined, undefined]);
  });
});

describe('a seal', () => {
  let app;
  beforeAll(async () => {
    app = await startApp({
      issuers: { ...SIGNING, audience: 'billing' },
      signing: SIGNING,
      targets: { billing: { credential: 'assertion' } },
    });
  });
  const sealFor = (payload) =>
    asCaller({ subject: 'alice' }, () =>
      app.nest.get(Targets).seal('billing', { to: 'a', payload }),
    );
  const claimOf = ({ authorization }) => JSON.parse(decoded(authorization, 1)).seal;
  const open = (headers, payload, to = 'a') =>
    app.nest.get(Receiver).run({ headers, to, payload }, () => app.context.current.subject);

  function claims(seal?) {
    const iat = nowInSeconds();
    return {
      ...{ iss: 'shop', aud: 'billing', sub: 'alice', iat, exp: iat + 60 },
      seal: { v: 1, to: 'a', digest: sha256('{}'), marks: [], since: iat * 1000, ...seal },
    };
  }
  function signed(header, body = claims()) {
    const input = [header, JSON.stringify(body)]
      .map((part) => Buffer.from(part).toString('base64url'))
      .join('.');
    return `${input}.${createHmac('sha256', SIGNING.secret).update(input).digest('base64url')}`;
  }
  const bearer = (token) => ({ authorization: `Bearer ${token}` });

  /** RFC 8785 §3.2, which leaves numbers and text to ECMAScript. `<` compares UTF-16 code units. */
  function canonical(value) {
    if (typeof value !== 'object' || value === null) return JSON.stringify(value);
    if (Array.isArray(value)) return `[${value.map(canonical)}]`;
    const members = Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1));
    return `{${members.map(([key, one]) => `${JSON.stringify(key)}:${canonical(one)}`)}}`;
  }

  it(
    'has the SHA-256 of RFC 8785 as its digest, with a lone surrogate escaped',
    () =>
      fc.assert(
        fc.asyncProperty(hardJson('\ud800', '\udfff'), async (payload) => {
          const headers = await sealFor(payload);
          expect(claimOf(headers).digest).toBe(sha256(canonical(payload)));
          expect(await open(headers, JSON.parse(JSON.stringify(payload)))).toBe('alice');
        }),
        generated(1000),
      ),
    TEST_TIMEOUT,
  );

  it('has that digest for an object of very many keys too', async () => {
    const payload = Object.fromEntries(
      Array.from({ length: 3000 }, (_, index) => [['', '😀', '\ufb33'][index % 3] + index, index]),
    );
    expect(claimOf(await sealFor(payload)).digest).toBe(sha256(canonical(payload)));
  });

  it('starts as release f1b342c expects it to, and has a digest beside its bytes', async () => {
    const headers = await sealFor(Buffer.from('text'));
    expect(decoded(headers.authorization.slice(7), 0)).toMatch(/^\{"typ":"baton-seal\+jwt",/);
    expect(claimOf(headers)).toMatchObject({ digest: sha256('"text"'), bytes: sha256('text') });
  });

  const blank = fc.string({ unit: fc.constantFrom(' ', '\n', '\t', '\r'), maxLength: 2 });
  const escape = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const spelled = (word) =>
    fc.tuple(blank, fc.nat(word.length * 2), blank).map(([before, at, after]) => {
      const letters = [...word].map((letter, index) => (index === at ? escape(letter) : letter));
      return `${before}"${letters.join('')}"${after}`;
    });
  const member = (name, value) =>
    fc.tuple(spelled(name), value.chain(spelled)).map((pair) => pair.join(':'));
  const headers = fc
    .tuple(
      member('typ', fc.mixedCase(fc.constantFrom('baton-seal+jwt', 'application/baton-seal+jwt'))),
      member('alg', fc.constant('HS256')),
      member('note', fc.constantFrom('at+jwt', 'a', 'ab')),
    )
    .chain((members) => fc.tuple(blank, fc.shuffledSubarray(members, { minLength: 3 })))
    .map(([before, members]) => `${before}{${members}}`);

  it(
    'opens for its own message alone, however its header is spelled',
    () =>
      fc.assert(
        fc.asyncProperty(headers, async (header) => {
          const token = signed(header);
          expect(await open(bearer(token), {})).toBe('alice');
          await expect(open(bearer(token), { more: 1 })).rejects.toThrow();
          await expect(open(bearer(token), {}, 'b')).rejects.toThrow();
          expect(await app.judge(token)).toBe('401 invalid_token');
          // What is known of one header says nothing of the next.
          const assertion = signed('{"typ":"at+jwt","alg":"HS256"}', { ...claims(), seal: 'wax' });
          expect(await open(bearer(assertion), { more: 1 })).toBe('alice');
        }),
        generated(100),
      ),
    TEST_TIMEOUT,
  );

  it.each([
    ['{"alg":"HS256"}', claims(), /has a seal's claim/],
    ['{"alg":"HS256","typ":"JWT"}', claims(), /its typ is "JWT", not baton-seal\+jwt/],
    ['{"typ":"baton-seal+jwt","alg":"HS256","typ":"at+jwt"}', claims(), /typ is "at\+jwt"/],
    ['{"alg":"HS256","typ":"baton-seal+jwt"}', { ...claims(), iat: undefined }, /no iat/],
    [
      '{"alg":"HS256","typ":"baton-seal+jwt"}',
      claims({ digest: undefined, bytes: sha256('{}') }),
      /keepBinary/,
    ],
  ])('that another signer got wrong is refused with the reason (%#)', async (header, body, why) => {
    await expect(open(bearer(signed(header, { ...body, exp: 2e9 })), {})).rejects.toThrow();
    expect(app.lastReason()).toMatch(why);
  });

  it('with no marks ends when its subject is revoked', async () => {
    const seal = bearer(
      signed('{"alg":"HS256","typ":"baton-seal+jwt"}', { ...claims(), sub: 'eve' }),
    );
    expect(await open(seal, {})).toBe('eve');
    await app.nest.get(Revocations).revokeSubject('eve', 'shop');
    await expect(open(seal, {})).rejects.toThrow();
    expect(app.lastReason()).toMatch(/is revoked/);
  });

  it('is no access token where the issuer is asked about each token', async () => {
    const issuer = await startIssuer();
    const asking = await startApp({
      issuers: { ...issuer.options, introspection: { tokens: 'all' } },
      clients: { self: issuer.client('self') },
    });
    const { seal } = claims();
    expect([
      await asking.judge(issuer.user('alice')),
      await asking.judge(issuer.token({ sub: 'alice', seal }, { typ: 'baton-seal+jwt' })),
      await asking.judge(issuer.token({ sub: 'alice', seal })),
    ]).toEqual(['200', '401 invalid_token', '401 invalid_token']);
  });
});
