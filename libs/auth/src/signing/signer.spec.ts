import { createSecretKey } from 'node:crypto';
import { jwtVerify } from 'jose';
import { keyPair } from '../../../../test/support/keys.js';
import { isSeal, SEAL_TYPE } from './seal.js';
import { Signer } from './signer.js';

const pair = (type, options?) => ({ keys: [keyPair(type, options).privateKey] });

it.each([
  ['ES256', pair('ec', { namedCurve: 'P-256' })],
  ['ES384', pair('ec', { namedCurve: 'P-384' })],
  ['ES512', pair('ec', { namedCurve: 'P-521' })],
  ['EdDSA', pair('ed25519')],
  ['RS256', pair('rsa', { modulusLength: 2048 })],
  ['HS256', { secret: createSecretKey(Buffer.alloc(32, 1)) }],
])('signs with %s what another library verifies', async (alg, keys) => {
  const signer = new Signer({ issuer: 'edge', ...keys }, undefined);
  const exp = Math.floor(Date.now() / 1000) + 60;
  const sub = 'zoë "\\ \u2028 😀';
  const claims = signer.prepare({ sub, iss: 'other', exp: 1, iat: 1, jti: 'fixed' });
  const [token, seal] = [await signer.sign(claims, exp), await signer.sign(claims, exp, SEAL_TYPE)];
  const verify = (jwt, typ) => jwtVerify(jwt, signer.ownKeys[0], { algorithms: [alg], typ });
  const [one, other] = [await verify(token, 'at+jwt'), await verify(seal, SEAL_TYPE)];

  expect(one.payload).toEqual({
    sub,
    iss: 'edge',
    exp,
    iat: expect.closeTo(exp - 60, -2),
    jti: expect.any(String),
  });
  expect(one.protectedHeader.kid).toBe(signer.keySet?.keys[0].kid);
  expect(new Set(['fixed', one.payload.jti, other.payload.jti]).size).toBe(3);
  expect([isSeal(token), isSeal(seal)]).toEqual([false, true]);
});
