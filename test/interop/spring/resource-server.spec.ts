import { Targets } from '@baton/auth';
import { AuthRuntime } from '@baton/auth/private/server';
import { asCaller } from '@baton/auth/testing';
import { decodeJwt } from 'jose';
import { advance, resetClock } from '../../support/clock.js';
import { example } from '../../support/docs.js';
import { freePort, startIssuer, times } from '../../support/http.js';
import { pemPair } from '../../support/keys.js';
import { startApp } from '../../support/nest-app.js';
import { startGateway } from '../../support/processes.js';
import { startBilling } from './spring.js';

const STARTING = 240_000;
const ASSERTION = example('spring-security', 'Beside Spring services').credential;
const ED25519 = pemPair('ed25519', {}).privateKey;

/** Spring says why it refuses a token only in this header. */
const refusal = ({ status, headers }) => `${status} ${headers['www-authenticate']}`;

let issuer, otherIssuer, orders;

beforeAll(async () => {
  issuer = await startIssuer({ audience: 'billing', algorithm: 'RS256' });
  otherIssuer = await startIssuer({ audience: 'billing' });
  orders = await startApp({ issuers: issuer.options });
});

const environment = (SENDER) => ({
  ISSUER: issuer.url,
  CLIENT_SECRET: 'any',
  ORDERS_URL: orders.url,
  SENDER,
});

/** A gateway with a route to billing for each credential. */
function startSender(billing, signing, credentials) {
  const names = Object.keys(credentials);
  return startGateway({
    server: { port: Number(new URL(signing.issuer).port) },
    auth: {
      issuers: [issuer.options, otherIssuer.options],
      clients: { gateway: issuer.client('gateway') },
      signing,
      targets: Object.fromEntries(
        names.map((name) => [name, { url: billing.url, credential: credentials[name] }]),
      ),
    },
    routes: names.map((target) => ({ path: `/${target}`, target, rewrite: '/' })),
  });
}

/** Alice's headers from a second replica of a sender, which sends nothing. */
async function signedBy(signing, credential, { from = issuer, content } = {}) {
  const { nest } = await startApp({ signing, targets: { billing: { credential } } });
  return asCaller({ subject: 'alice', issuer: from.url }, (caller) =>
    content
      ? nest.get(AuthRuntime).targets.get('billing').storedHeadersFor('emit', content, { caller })
      : nest.get(Targets).headersFor('billing'),
  );
}

describe('the Spring example', () => {
  let billing, gateway, signing;

  beforeAll(async () => {
    signing = { issuer: `http://127.0.0.1:${await freePort()}`, keys: [pemPair().privateKey] };
    billing = await startBilling(environment(signing.issuer));
    gateway = await startSender(billing, signing, {
      relay: 'relay',
      exchange: { type: 'exchange', audience: 'billing' },
      assertion: ASSERTION,
      service: 'service',
    });
  }, STARTING);

  const judge = async (headers) => refusal(await billing.call('/whoami', { headers }));

  it.each([
    ['relay', null],
    ['exchange', { sub: 'gateway' }],
    ['assertion', { sub: 'gateway' }],
  ])('sees the user, her scopes and her roles through %s', async (credential, act) => {
    const token = issuer.user('alice', { scope: 'read write', roles: ['admin', 'night shift'] });
    const { body } = await gateway.call(`/${credential}/whoami`, { token });
    expect(body).toMatchObject({ issuer: issuer.url, subject: 'alice', act });
    expect(body.authorities.sort()).toEqual([
      'FACTOR_BEARER',
      'ROLE_admin',
      'ROLE_night shift',
      'SCOPE_read',
      'SCOPE_write',
    ]);
  });

  it('gives no rights to an asserted user who has none', async () => {
    const { body } = await gateway.call('/assertion/whoami', { token: issuer.user('bob') });
    expect(body).toMatchObject({ subject: 'bob', authorities: ['FACTOR_BEARER'] });
  });

  it('sees the gateway through its own token', async () => {
    const { body } = await gateway.call('/service/whoami', { token: issuer.user('alice') });
    expect(body).toMatchObject({ issuer: issuer.url, subject: 'gateway' });
  });

  it('calls a Baton service back as each user', async () => {
    const seen = await times(20, async (index) => {
      const token = issuer.user(`user${index}`);
      const { body } = await gateway.call('/relay/orders/relay', { token });
      return `${body.kind} ${body.subject}`;
    });
    expect(seen).toEqual(seen.map((_, index) => `user user${index}`));
  });

  it('calls a Baton service back as itself, with one token for all users', async () => {
    const ids = new Set();
    for (const user of ['alice', 'bob']) {
      const { body } = await gateway.call('/assertion/orders/service', {
        token: issuer.user(user),
      });
      expect(body).toMatchObject({ kind: 'service', subject: 'billing', issuer: issuer.url });
      ids.add(body.claims.jti);
    }
    expect(ids.size).toBe(1);
  });

  it('refuses a seal as a bearer token, whatever the credential’s typ', async () => {
    const content = { destination: 'pattern:orders.placed', payload: {} };
    const headers = await signedBy(signing, ASSERTION, { content });
    expect(decodeJwt(headers.authorization.split(' ')[1]).aud).toBe('billing');
    expect(await judge(headers)).toMatch(/^401 .*typ value needs to be one of \[JWT\]/);
  });

  it('refuses an assertion with Baton’s default typ', async () => {
    const headers = await signedBy(signing, { ...ASSERTION, typ: undefined });
    expect(await judge(headers)).toMatch(/^401 .*typ value needs to be one of \[JWT\]/);
  });

  it('refuses an assertion or a token for another audience', async () => {
    const headers = await signedBy(signing, { ...ASSERTION, audience: 'stock' });
    expect(await judge(headers)).toMatch(/^401 .*aud claim is not valid/);
    const token = issuer.user('alice', { aud: 'stock' });
    expect(refusal(await billing.call('/whoami', { token }))).toMatch(/^401 .*aud claim/);
  });

  it('refuses an expired assertion', async () => {
    // Its minute, and the minute that Spring allows for clocks.
    advance(-125);
    const headers = await signedBy(signing, ASSERTION).finally(resetClock);
    expect(await judge(headers)).toMatch(/^401 .*Jwt expired/);
  });

  it('refuses an assertion that another key signed', async () => {
    const headers = await signedBy({ ...signing, keys: [pemPair().privateKey] }, ASSERTION);
    expect(await judge(headers)).toMatch(/^401 .*no matching key/);
  });

  it('refuses a user of another issuer, asserted or relayed', async () => {
    const token = otherIssuer.user('alice');
    const asserted = await signedBy(signing, ASSERTION, { from: otherIssuer });
    expect(await judge(asserted)).toMatch(/^401 .*caller_iss claim is not valid/);
    expect(refusal(await billing.call('/whoami', { token }))).toMatch(/^401 .*Invalid issuer/);
  });

  it('believes caller_iss only of the sender', async () => {
    const token = issuer.user('alice', { caller_iss: otherIssuer.url });
    expect((await billing.call('/whoami', { token })).body.issuer).toBe(issuer.url);
  });
});

describe('the decoder that Boot makes of issuer-uri and audiences alone', () => {
  const keys = { EC: pemPair().privateKey, RSA: pemPair('rsa').privateKey, Ed25519: ED25519 };
  let billing, name;

  beforeAll(async () => {
    name = `http://127.0.0.1:${await freePort()}`;
    billing = await startBilling({
      ...environment(otherIssuer.url),
      SPRING_SECURITY_OAUTH2_RESOURCESERVER_JWT_ISSUERURI: name,
    });
    await startSender(billing, { issuer: name, keys: Object.values(keys) }, { relay: 'relay' });
  }, STARTING);

  async function ask(type, credential = ASSERTION, options = {}) {
    const headers = await signedBy({ issuer: name, keys: [keys[type]] }, credential, options);
    return billing.call('/whoami', { headers });
  }

  it.each(['EC', 'RSA'])('finds the sender’s %s key, and takes its assertion', async (type) => {
    expect((await ask(type)).body).toMatchObject({ subject: 'alice' });
  });

  it('cannot verify with an Ed25519 key', async () => {
    expect(refusal(await ask('Ed25519'))).toMatch(/^401 .*Another algorithm expected/);
  });

  it('refuses the default typ, a seal and another audience', async () => {
    const content = { destination: 'pattern:orders.placed', payload: {} };
    expect(refusal(await ask('EC', { ...ASSERTION, typ: undefined }))).toMatch(/^401 .*typ value/);
    expect(refusal(await ask('EC', ASSERTION, { content }))).toMatch(/^401 .*typ value/);
    expect(refusal(await ask('EC', { ...ASSERTION, audience: 'stock' }))).toMatch(/^401 .*aud/);
  });
});
