import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { AuthError, Receiver } from '@baton/auth';
import fc from 'fast-check';
import { json, serve } from './http.js';
import { startApp } from './nest-app.js';
import { ROOT } from './processes.js';

export const VERIFIERS = join(ROOT, 'examples/seal-verifiers');
export const readVectors = (file = join(VERIFIERS, 'vectors.json')) =>
  JSON.parse(readFileSync(file, 'utf8'));

/** The entry of `issuers` for a `receiver` as the vectors describe it. */
export async function issuerFor({ signer, keySet, audience, speaksFor }) {
  const url = await serve(createServer((_, response) => json(response, 200, keySet)));
  return { issuer: signer, jwksUrl: url, audience, speaksFor };
}

/** Baton as that receiver. `callerOf` gives a vector's caller, or null for a 401. */
export async function startSealReceiver(receiver) {
  const app = await startApp({ issuers: await issuerFor(receiver) });
  async function callerOf({ authorization, to, json: text, bytes }) {
    const value = typeof bytes === 'string' ? Buffer.from(bytes, 'base64') : null;
    const payload = text === undefined ? value : JSON.parse(text);
    try {
      const { issuer, tenant, subject } = await app.nest
        .get(Receiver)
        .run({ headers: { authorization }, to, payload }, () => app.context.current);
      return { issuer, tenant, subject };
    } catch (error) {
      if (error instanceof AuthError && error.getStatus() === 401) return null;
      throw error;
    }
  }
  return { ...app, callerOf };
}

const bits = new DataView(new ArrayBuffer(8));
const number = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.integer(),
  fc.tuple(fc.integer(), fc.integer({ min: -25, max: 25 })).map(([a, b]) => Number(`${a}e${b}`)),
  fc
    .bigInt(0n, 2n ** 64n - 1n)
    .map((one) => (bits.setBigUint64(0, one), bits.getFloat64(0)))
    .filter(Number.isFinite),
);

/** JSON's values, with the keys, text and numbers that canonical forms get wrong. */
export function hardJson(...moreUnits) {
  const units = fc.constantFrom(
    ...'\0\b\n\x1f"\\/\x7f\u2028é€\ud7ff\ue000\ufb33\uffff😀𐀀aZ09',
    ...moreUnits,
  );
  const text = fc.oneof(fc.string({ unit: units, maxLength: 3 }), fc.string({ unit: 'binary' }));
  const key = fc.oneof(
    text,
    fc.integer({ min: -2, max: 120 }).map(String),
    fc.constantFrom('__proto__', 'constructor', 'toJSON', 'length', '4294967295', '01'),
  );
  return fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(number, text, fc.constantFrom(null, true, false)),
      fc.array(tie('value'), { maxLength: 6 }),
      // `fromEntries` makes `__proto__` a key like any other, as `JSON.parse` does.
      fc.array(fc.tuple(key, tie('value')), { maxLength: 8 }).map(Object.fromEntries),
    ),
  })).value;
}
