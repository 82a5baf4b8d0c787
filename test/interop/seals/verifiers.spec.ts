import { join } from 'node:path';
import { CallerContext, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { Controller } from '@nestjs/common';
import { Ctx, EventPattern } from '@nestjs/microservices';
import fc from 'fast-check';
import { firstValueFrom } from 'rxjs';
import { keyPair } from '../../support/keys.js';
import { eventually, nowInSeconds } from '../../support/clock.js';
import { connect } from '../../support/messaging.js';
import { startApp } from '../../support/nest-app.js';
import { succeed } from '../../support/processes.js';
import { hardJson, issuerFor, readVectors, startSealReceiver } from '../../support/seals.js';
import { JVM, startKafka } from '../kafka/kafka.js';
import { CLASS_PATH, PYTHON_EXAMPLE, VENV } from './fetch.js';

const DRIVERS = {
  Java: ['java', ...JVM, '-cp', CLASS_PATH, 'Driver'],
  Python: [join(VENV, 'bin/python'), '-B', join(import.meta.dirname, 'driver.py')],
};
const { receiver: published, vectors } = readVectors();
const [issuer] = published.speaksFor;
const ALICE = { issuer, subject: 'alice' };
const BYTES = Buffer.from([0x08, 0xed, 0xa0, 0x80]);

let kafka, plain, shop, receiver;
beforeAll(async () => {
  kafka = await startKafka();
  plain = await connect(kafka.channel('shop'), 'shop', []);
  const { privateKey } = keyPair('ec', { namedCurve: 'P-256' });
  shop = await startApp({
    signing: {
      issuer: published.signer,
      keys: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    },
    targets: { billing: { credential: 'assertion' } },
  });
  receiver = { ...published, keySet: (await shop.call('/.well-known/jwks.json')).body };
}, 180_000);

const sealFor = (to, payload) =>
  asCaller(ALICE, () => shop.nest.get(Targets).seal('billing', { to, payload }));

describe.each(Object.keys(DRIVERS))('%s', (language) => {
  async function drive(task, input) {
    const [command, ...args] = DRIVERS[language];
    const options = { input: JSON.stringify(input), env: { PYTHONPATH: PYTHON_EXAMPLE } };
    return JSON.parse(await succeed(command, [...args, task], options));
  }
  /** Has the language's JOSE library seal each message for alice, with a key of its own. */
  async function sealedThere(to, messages) {
    const iat = nowInSeconds();
    const { keySet, seals } = await drive('sign', {
      claims: {
        iss: language,
        aud: 'billing',
        sub: 'alice',
        caller_iss: issuer,
        iat,
        exp: iat + 600,
      },
      seal: { v: 1, to, marks: [], since: iat * 1000 },
      messages,
    });
    const trust = { ...published, signer: language, keySet };
    return { trust, headers: seals.map((seal) => ({ authorization: `Bearer ${seal}` })) };
  }

  it('gives each published vector its verdict', async () => {
    const { callers } = await drive('verify', { receiver: published, vectors });
    expect(callers.map((caller, index) => [vectors[index].name, caller])).toEqual(
      vectors.map(({ name, caller }) => [name, caller]),
    );
  });

  it("opens Baton's seals of generated payloads", async () => {
    const sealed = [];
    for (const payload of fc.sample(hardJson(), 1000)) {
      const { authorization } = await sealFor('a', payload);
      sealed.push({ authorization, to: 'a', json: JSON.stringify(payload), now: nowInSeconds() });
    }
    const { callers } = await drive('verify', { receiver, vectors: sealed });
    expect(sealed.filter((_, index) => !callers[index]).map(({ json }) => json)).toEqual([]);
    expect(callers).toEqual(sealed.map(() => ALICE));
  }, 120_000);

  it('takes the caller from an event on Kafka, and none from a changed or moved one', async () => {
    const topic = `to-${language}`;
    await kafka.createTopics([topic]);
    const client = shop.nest.get(Targets).wrap('billing', plain);
    const values = [{ größe: 1e21, b: [0.1], a: '😀' }, 'text', 7, BYTES, Buffer.alloc(3), null];
    for (const [index, value] of values.entries())
      await asCaller({ issuer, subject: `user${index}` }, () =>
        firstValueFrom(client.emit(topic, { key: 'k', value })),
      );
    const refused = [
      { value: BYTES.subarray(1), headers: await sealFor(`pattern:${topic}`, BYTES) },
      { value: BYTES, headers: await sealFor('pattern:elsewhere', BYTES) },
      { value: BYTES },
    ];
    await firstValueFrom(plain.emitBatch(topic, { messages: refused }));

    const count = values.length + refused.length;
    const { callers } = await drive('consume', { receiver, broker: kafka.broker, topic, count });
    expect(callers).toEqual([
      ...values.map((_, index) => ({ issuer, subject: `user${index}` })),
      ...refused.map(() => null),
    ]);
  }, 120_000);

  it('signs seals of generated payloads that Baton opens, and takes for no access token', async () => {
    const messages = fc.sample(hardJson(), 300).map((value) => ({ json: JSON.stringify([value]) }));
    const { trust, headers } = await sealedThere('a', messages);
    const app = await startSealReceiver(trust);
    for (const [index, { json }] of messages.entries())
      expect([json, await app.callerOf({ ...headers[index], to: 'a', json })]).toEqual([
        json,
        ALICE,
      ]);

    const token = headers[0].authorization.slice(7);
    expect(String(Buffer.from(token.split('.')[0], 'base64url'))).not.toMatch(/^\{"typ"/);
    expect(await app.judge(token)).toBe('401 invalid_token');
    expect(await app.callerOf({ ...headers[0], to: 'a', json: '"another"' })).toBeNull();
  }, 120_000);

  it('signs seals with which a Nest handler on Kafka runs as their user', async () => {
    const [topic, json, ran] = [`from-${language}`, '{ "b": 1.0, "a": "茶" }', []];
    const { trust, headers } = await sealedThere(`pattern:${topic}`, [
      { json },
      { bytes: BYTES.toString('base64') },
    ]);
    @Controller()
    class Billing {
      @EventPattern(topic) take(@Ctx() context) {
        const { issuer, subject } = new CallerContext().current;
        ran.push([{ issuer, subject }, context.getMessage().value]);
      }
    }
    await kafka.createTopics([topic]);
    const options = kafka.channel(topic);
    options.options.parser = { keepBinary: true };
    await startApp(
      { issuers: await issuerFor(trust) },
      {
        controllers: [Billing],
        setUp: (nest) => (nest.connectMicroservice(options), nest.startAllMicroservices()),
      },
    );
    const messages = [
      { value: '{}', headers: headers[0] },
      { value: json, headers: headers[0] },
      { value: BYTES, headers: headers[1] },
    ];
    await firstValueFrom(plain.emitBatch(topic, { messages }));
    await eventually(() =>
      expect(ran).toEqual([
        [ALICE, Buffer.from(json)],
        [ALICE, BYTES],
      ]),
    );
  }, 120_000);
});
