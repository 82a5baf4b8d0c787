import { createPrivateKey, randomUUID } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { callerKey } from '@baton/auth';
import { decodeJwt, SignJWT } from 'jose';
import Database from 'libsql';
import { keyPair } from '../support/keys.js';
import { eventually } from '../support/clock.js';
import { call, outcome, serve, times } from '../support/http.js';
import {
  baton,
  demoEnvironment,
  finish,
  mainOf,
  startDemo,
  succeed,
  UNBUNDLED,
} from '../support/processes.js';

const BOOK = { item: 'book', quantity: 2 };

describe('the demo', () => {
  let env, demo, alice, bob;

  beforeAll(async () => {
    demo = await startDemo({ ...(env = await demoEnvironment()), ...UNBUNDLED });
    [alice, bob] = [await demo.tokenOf('alice'), await demo.tokenOf('bob')];
  });

  it.each([
    ['relay', { kind: 'user', subject: 'alice', clientId: 'cli', roles: ['admin'], actors: [] }],
    ['service', { kind: 'service', subject: 'gateway', roles: [], actors: [] }],
    [
      'exchange',
      { kind: 'user', subject: 'alice', actors: ['gateway'], claims: { aud: 'downstream' } },
    ],
    ['assertion', { kind: 'user', subject: 'alice', roles: ['admin'], actors: ['gateway'] }],
    [
      'message',
      { kind: 'user', subject: 'alice', actors: ['gateway'], claims: { aud: 'downstream' } },
    ],
  ])('shows whom the downstream verified for %s', async (way, caller) => {
    expect((await demo.call(`/api/whoami/${way}`, { token: alice })).body).toMatchObject(caller);
    expect(await outcome(demo.call(`/api/whoami/${way}`))).toBe('401 missing_credentials');
  });

  it('shows the same caller by relay, exchange, jwt-bearer, assertion and message', async () => {
    const seen = [];
    for (const way of ['relay', 'exchange', 'jwt-bearer', 'assertion', 'message']) {
      const { body } = await demo.call(`/api/whoami/${way}`, { token: alice });
      seen.push([callerKey(body), body.issuer, body.roles, body.scopes]);
    }
    expect(seen).toEqual(Array(5).fill([seen[0][0], demo.idp, ['admin'], seen[0][3]]));
  });

  it('has a downstream that trusts no header, and keeps its stats to services', async () => {
    const headers = { 'x-user-id': 'alice', 'x-forwarded-user': 'alice' };
    expect(await outcome(call(demo.downstream, '/orders', { headers }))).toBe(
      '401 missing_credentials',
    );
    expect(await outcome(call(demo.downstream, '/stats', { token: alice }))).toBe('403 forbidden');
  });

  it('places, shows and deletes an order through the gateway', async () => {
    const place = async (token) => (await demo.call('/api/orders', { token, json: BOOK })).body;
    const [hers, his] = [await place(alice), await place(bob)];
    expect(his).toMatchObject({ ...BOOK, owner: 'bob', actors: ['gateway'] });
    const ask = (method, { id }, token) =>
      outcome(demo.call(`/api/orders/${id}`, { method, token }));
    expect([
      await ask('GET', hers, bob),
      await ask('GET', his, alice),
      await ask('DELETE', his, bob),
    ]).toEqual(['404 not_found', '200', '204']);
    const reader = await demo.tokenOf('alice', { scope: 'orders:read' });
    expect(await ask('DELETE', hers, reader)).toBe('403 insufficient_scope');
  });

  it('pages a list by its Link header, and keeps text as it is', async () => {
    const items = ["'); DROP TABLE orders;--", '<b>é😀', 'c', 'd', 'e'];
    for (const item of items)
      await demo.call('/api/orders', { token: bob, json: { item, quantity: 1 } });
    const pages = [];
    for (let query = '?limit=2'; query;) {
      const { body, headers } = await demo.call(`/api/orders${query}`, { token: bob });
      pages.push(body.map(({ item }) => item));
      query = /<(.+)>/.exec(headers.link)?.[1];
    }
    expect(pages).toEqual([['e', 'd'], ['c', items[1]], [items[0]]]);
  });

  it('refuses JSON that is broken or over 1 MiB', async () => {
    const post = (body) =>
      outcome(
        call(demo.downstream, '/orders', {
          token: alice,
          body,
          headers: { 'content-type': 'application/json', 'content-length': body.length },
        }),
      );
    expect(await post('{"item"')).toBe('400 invalid_request');
    expect(await post(' '.repeat(2 ** 20 + 1))).toBe('413 payload_too_large');
  });

  it('calls the downstream as the user and as itself at once, and from a job', async () => {
    const { body } = await demo.call('/api/overview', { token: alice });
    expect(body).toMatchObject({
      user: 'alice',
      orders: [{ owner: 'alice' }],
      stats: { askedBy: 'gateway' },
    });
    await eventually(async () => {
      expect((await demo.call('/api/stats', { token: bob })).body).toMatchObject({
        askedBy: 'gateway',
        fetchedAt: expect.any(String),
      });
    });
  });

  it('prints commands that work when pasted', async () => {
    const commands = demo.stdout.split('\n').filter((line) => /^ {2}(TOKEN=|curl )/.test(line));
    expect(commands.join()).toContain('/api/whoami/message');
    const output = await succeed('sh', ['-ec', commands.join('\n')]);
    expect(output).toMatch(
      /"subject":"alice".*"subject":"gateway".*"actors":\["gateway"\].*"item":"book"/s,
    );
  });

  it('gives a token on the command line', async () => {
    const { stdout } = await baton(['token', 'bob'], { env });
    expect((await demo.call('/api/whoami/relay', { token: stdout.trim() })).body.subject).toBe(
      'bob',
    );
    expect(await baton(['token', 'nobody'], { env })).toMatchObject({
      code: 1,
      output: expect.stringContaining('wrong user name'),
    });
  });

  describe('its identity provider', () => {
    const exchange = (form, secret = 'demo-gateway-secret') =>
      demo.askIdp(
        {
          grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
          subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
          subject_token: bob,
          ...form,
        },
        secret ? { authorization: `Basic ${btoa(`gateway:${secret}`)}` } : {},
      );

    it('says that it is for development, and keeps its keys private', async () => {
      expect((await call(demo.idp, '/')).text).toContain('development only');
      expect(statSync(join(env.BATON_DATA_DIR, 'idp-keys.json')).mode & 0o777).toBe(0o600);
    });

    it("trades only a fresh assertion that the client's own signer made for it, about a user", async () => {
      const pem = readFileSync(join(env.BATON_DATA_DIR, 'gateway-key.pem'));
      const trade = async (assertion) => {
        const grant_type = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
        const { body } = await exchange({ grant_type, assertion });
        return body.error ?? decodeJwt(body.access_token).sub;
      };
      const signed = (claims, key = createPrivateKey(pem)) =>
        new SignJWT({ iss: demo.gateway, aud: demo.idp, sub: 'bob', jti: randomUUID(), ...claims })
          .setProtectedHeader({ alg: 'ES256' })
          .setIssuedAt()
          .setExpirationTime('1m')
          .sign(key);
      const good = await signed({});
      expect([await trade(good), await trade(good)]).toEqual(['bob', 'invalid_grant']);
      const { privateKey } = keyPair('ec', { namedCurve: 'P-256' });
      for (const bad of [
        signed({}, privateKey),
        signed({ aud: 'downstream' }),
        signed({ iss: 'another' }),
        signed({ sub: 'gateway' }),
        bob,
      ])
        expect(await trade(await bad)).toBe('invalid_grant');
    });

    it('exchanges only a genuine token that was meant for the client, and only narrows it', async () => {
      const errorOf = async (...args) => (await exchange(...args)).body.error;
      expect((await exchange({ scope: 'orders:read' })).body.scope).toBe('orders:read');
      expect(
        await errorOf({
          subject_token: await demo.tokenOf('bob', { scope: 'orders:read' }),
          scope: 'orders:write',
        }),
      ).toBe('invalid_scope');
      expect(
        await errorOf({ subject_token: await demo.tokenOf('bob', { audience: 'downstream' }) }),
      ).toBe('invalid_grant');
      expect(await errorOf({ subject_token: `${bob.slice(0, -9)}AAAAAAAAA` })).toBe(
        'invalid_grant',
      );
      expect(await errorOf({ audience: 'bank' })).toBe('invalid_target');
      expect(await errorOf({}, 'wrong')).toBe('invalid_client');
      expect((await exchange({ client_id: 'cli' }, '')).status).toBe(400);
      expect(await demo.tokenOf('alice', { password: 'bob' })).toBeUndefined();
    });
  });
});

describe('starting and stopping the demo', () => {
  const isDown = (url) => expect(call(url, '/health/live')).rejects.toThrow('ECONNREFUSED');

  it('stops everything on Ctrl-C, and keeps orders and keys for the next start', async () => {
    const env = await demoEnvironment();
    const first = await startDemo(env);
    const token = await first.tokenOf('bob');
    const { body: order } = await first.call('/api/orders', { token, json: BOOK });
    process.kill(-first.child.pid, 'SIGINT');
    expect(await first.exited).toBe(0);
    await Promise.all([first.idp, first.downstream, first.gateway].map(isDown));

    const second = await startDemo(env);
    expect((await second.call('/api/orders', { token })).body).toEqual([order]);
    await second.stop('SIGKILL');
    await Promise.all([first.idp, first.downstream, first.gateway].map(isDown));
  });

  it('loses no acknowledged order on kill -9', async () => {
    const env = await demoEnvironment();
    const first = await startDemo(env);
    const token = await first.tokenOf('bob');
    const acknowledged = [];
    await times(90, async () => {
      const answer = await first.call('/api/orders', { token, json: BOOK }).catch(() => undefined);
      if (answer?.status === 201 && acknowledged.push(answer.body.id) === 20)
        process.kill(-first.child.pid, 'SIGKILL');
    });
    await first.exited;
    const { body } = await (await startDemo(env)).call('/api/orders?limit=100', { token });
    expect(acknowledged.length).toBeGreaterThanOrEqual(20);
    expect(body.map(({ id }) => id)).toEqual(expect.arrayContaining(acknowledged));
  });

  it('names a port that is taken', async () => {
    const { port } = new URL(await serve(createServer()));
    const { code, output } = await baton(['demo'], {
      env: { ...(await demoEnvironment()), GATEWAY_PORT: port },
    });
    expect([code, output]).toEqual([
      1,
      `Port ${port} on 127.0.0.1 is already in use. Set GATEWAY_PORT to give gateway another.\n`,
    ]);
  });

  it('names an app that a signal ends during its start', async () => {
    const killForks = "data:text/javascript,process.send&&process.kill(process.pid,'SIGKILL')";
    const env = { ...(await demoEnvironment()), NODE_OPTIONS: `--import=${killForks}` };
    const { code, output } = await baton(['demo'], { env });
    expect([code, output]).toEqual([1, 'idp was ended by SIGKILL.\n']);
  });

  it('leaves data of a later release untouched, and says so', async () => {
    const env = await demoEnvironment();
    const keyFile = join(env.BATON_DATA_DIR, 'idp-keys.json');
    writeFileSync(keyFile, '{"version":2}');
    const database = new Database(join(env.BATON_DATA_DIR, 'orders.db'));
    database.exec('PRAGMA user_version = 99');
    database.close();
    for (const [app, message] of [
      ['idp', 'not a key file of version 1'],
      ['downstream', 'schema version 99'],
    ]) {
      expect(await finish(process.execPath, [mainOf(app)], { env })).toMatchObject({
        code: 1,
        output: expect.stringContaining(message),
      });
    }
    expect(readFileSync(keyFile, 'utf8')).toBe('{"version":2}');
  });

  it.each([
    [['--help'], 0, 'baton gateway --config FILE'],
    [['demo', '--help'], 0, 'IDP_PORT'],
    [['demo', '--configs', 'docs'], 1, 'has none of idp.yaml'],
    [['gateway'], 1, 'Name the config file'],
    [['gateway', '--cofig', 'x'], 1, "Unknown option '--cofig'"],
    [['dance'], 1, 'There is no command "dance"'],
  ])('answers baton %j with %i and a message', async (args, code, message) => {
    const result = await baton(args);
    expect(result).toMatchObject({ code, output: expect.stringContaining(message) });
    expect(result.output).not.toMatch(/\n\s+at /);
  });
});
