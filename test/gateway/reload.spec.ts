import { once } from 'node:events';
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { makeCertificates } from '../support/certificates.js';
import { scratchFolder } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import {
  call,
  json,
  keepAlive,
  open,
  outcome,
  serve,
  startIssuer,
  startTarget,
  times,
} from '../support/http.js';
import { cookiesOf, logIn, startLoginIssuer } from '../support/login.js';
import { mainOf, startProgram } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

/** A gateway whose `config` can be edited, with `files` laid out as Kubernetes mounts a secret. */
async function start(config, files = {}, program = [mainOf('cli'), 'gateway']) {
  const folder = scratchFolder();
  const file = join(folder, 'config.yaml');
  const save = (text = JSON.stringify({ ...config, server: { port: 0, ...config.server } })) =>
    writeFileSync(file, text);
  let version = 0;
  const mount = (changed) => {
    const data = `..${version++}`;
    mkdirSync(join(folder, data));
    for (const [name, text] of Object.entries(Object.assign(files, changed)))
      writeFileSync(join(folder, data, name), text);
    symlinkSync(data, join(folder, '..new'));
    renameSync(join(folder, '..new'), join(folder, '..data'));
  };
  mount({});
  for (const name of Object.keys(files)) symlinkSync(`..data/${name}`, join(folder, name));
  save();
  const gateway = await startProgram([...program, '--config', file]);
  const events = () => gateway.logs().filter(({ type }) => type?.startsWith('config.'));
  const after = (change) => {
    const seen = events().length;
    change();
    return gateway.until(() => events()[seen], 20_000);
  };
  return Object.assign(gateway, {
    save,
    events,
    reload: (text?) =>
      after(() => {
        save(text);
        gateway.child.kill('SIGHUP');
      }),
    swap: (changed) => after(() => mount(changed)),
    overwrite: (name, text) => after(() => writeFileSync(join(folder, name), text)),
  });
}

async function usual(startOne = startIssuer) {
  const [issuer, target] = [await startOne(), await startTarget()];
  const config = {
    auth: {
      issuers: [issuer.options],
      clients: { gateway: issuer.client('gateway') },
      targets: { main: { url: target.url, credential: 'exchange' } },
    },
    routes: [{ path: '/a', target: 'main' }],
  };
  return { issuer, target, config, token: issuer.user('alice') };
}

const RELOADED = { type: 'config.reloaded' };
const refused = (reason) => ({ type: 'config.refused', reason: expect.stringMatching(reason) });

describe('SIGHUP', () => {
  it('puts new routes, targets and issuers to work, and lists them', async () => {
    const { config, token } = await usual();
    config.server = { openapi: true };
    const gateway = await start(config);
    const [other, second] = [await startIssuer(), await startTarget()];
    config.auth.issuers.push(other.options);
    config.auth.targets.second = { url: second.url, credential: 'relay' };
    config.routes = [{ path: '/b', target: 'second', scopes: 'read' }];

    expect(await gateway.reload()).toMatchObject({
      ...RELOADED,
      trigger: 'signal',
      changed: ['auth.issuers', 'auth.targets.second', 'routes'],
    });
    expect(await outcome(gateway.call('/health/ready'))).toBe('200');
    expect(await outcome(gateway.call('/a', { token }))).toBe('404 not_found');
    await gateway.call('/b', { token: other.user('bob', { scope: 'read' }) });
    expect(second.lastCall.identity.subject).toBe('bob');
    expect((await gateway.call('/.well-known/oauth-protected-resource')).body).toMatchObject({
      authorization_servers: expect.arrayContaining([other.url]),
      scopes_supported: ['read'],
    });
    const { paths } = (await gateway.call('/openapi.json')).body;
    expect(['/a' in paths, '/b' in paths]).toEqual([false, true]);
    expect(await gateway.stop()).toBe(0);
  });

  it('sends no reused assertion of the key or the settings before it', async () => {
    const { config, target, token } = await usual();
    const credential = { type: 'assertion', reuse: true, audience: 'before' };
    config.auth.signing = { issuer: 'edge', secret: 'a'.repeat(32) };
    config.auth.targets.main.credential = credential;
    const gateway = await start(config);
    const sentTwice = async () => {
      for (let round = 0; round < 2; round++) await gateway.call('/a', { token });
      return new Set(target.calls.map(({ headers }) => headers.authorization)).size;
    };
    expect(await sentTwice()).toBe(1);
    config.auth.signing.secret = 'b'.repeat(32);
    expect(await gateway.reload()).toMatchObject(RELOADED);
    expect(await sentTwice()).toBe(2);
    credential.audience = 'after';
    expect(await gateway.reload()).toMatchObject(RELOADED);
    expect([await sentTwice(), target.lastCall.identity.audience]).toEqual([3, ['after']]);
  });

  it('loses no request under load, and asks for no token twice', async () => {
    const { issuer, target, config, token } = await usual();
    const second = await startTarget();
    const gateway = await start(config);
    const [agent, outcomes] = [keepAlive(16), new Set()];
    let reloading = true;
    const load = times(16, async (index) => {
      for (let count = 0; reloading && count < 5000; count++) {
        const body = index % 2 ? 'x'.repeat(100_000) : undefined;
        outcomes.add(await outcome(gateway.call('/a', { token, agent, body })));
      }
    });
    try {
      for (let round = 0; round < 12; round++) {
        const now = round % 2 ? target : second;
        config.auth.targets.main.url = now.url;
        config.auth.issuers[0].clockTolerance = `${round + 1}s`;
        config.auth.http = { timeout: `${10 + (round >> 1)}s` };
        now.reset();
        expect(await gateway.reload()).toMatchObject(RELOADED);
        await eventually(() => expect(now.calls.length).toBeGreaterThan(32));
      }
    } finally {
      reloading = false;
      await load;
    }
    expect([...outcomes]).toEqual(['200']);
    expect(issuer.tokenRequests).toHaveLength(1);
  });

  it('lets a stream, a WebSocket and a call that waits for its token end as they began', async () => {
    const { issuer, config, token } = await usual();
    let stream;
    const server = http.createServer(({ url }, response) =>
      url === '/a/stream' ? (stream = response).write('one ') : response.end(),
    );
    server.on('upgrade', (_request, socket) => {
      socket.write('HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n');
      socket.pipe(socket);
    });
    config.auth.targets.main.url = await serve(server);
    const gateway = await start(config);
    const streamed = gateway.call('/a/stream', { token });
    const headers = { connection: 'upgrade', upgrade: 'websocket' };
    const [, socket] = await once(open(gateway.url, '/a', { token, headers }).end(), 'upgrade');
    let release;
    issuer.intercept(({ form }, _response, next) => (form.grant_type ? (release = next) : next()));
    const waiting = gateway.call('/a', { token: issuer.user('bob') });
    await eventually(() => expect(release && stream).toBeDefined());

    Object.assign(config, { routes: [], auth: {} });
    expect(await gateway.reload()).toMatchObject(RELOADED);
    release();
    stream.end('two');
    socket.write('echo');
    expect(String(await once(socket, 'data'))).toBe('echo');
    socket.destroy();
    expect((await streamed).text).toBe('one two');
    expect(await outcome(waiting)).toBe('200');
  });

  it('keeps sessions, begun logins, revocations, rate limits and a generated key', async () => {
    const { issuer, config, token } = await usual(startLoginIssuer);
    config.server = { rateLimit: { max: 2, window: '1h', by: 'caller' } };
    config.server.trustProxy = true;
    Object.assign(config.auth, {
      clients: { web: issuer.client('web') },
      session: {},
      signing: { issuer: 'gateway', keyFile: join(scratchFolder(), 'key.pem') },
    });
    config.auth.targets.main.credential = 'relay';
    const gateway = await start(config);
    const from = (host, more?) => ({ 'x-forwarded-for': `192.0.2.${host}`, ...more });
    const session = await logIn(issuer, [gateway.url], 'carol');
    const begun = await gateway.call('/auth/login', { headers: from(1) });
    await gateway.call('/auth/logout', { token, method: 'POST' });
    const keys = (await gateway.call('/.well-known/jwks.json')).body;
    expect(await outcome(gateway.call('/a', session))).toBe('200');

    config.auth.clients.web.clientSecret = 'another';
    expect(await gateway.reload()).toMatchObject(RELOADED);
    expect(await outcome(gateway.call('/a', session))).toBe('200');
    expect(await outcome(gateway.call('/a', session))).toBe('429 rate_limited');
    expect(await outcome(gateway.call('/a', { token, headers: from(2) }))).toBe(
      '401 invalid_token',
    );
    const back = issuer.authorize(begun.headers.location);
    const finished = await gateway.call(back, { headers: from(1, { cookie: cookiesOf(begun) }) });
    const me = await gateway.call('/auth/me', { headers: { cookie: cookiesOf(finished) } });
    expect(me.body.subject).toBe('alice');
    expect((await gateway.call('/.well-known/jwks.json')).body).toEqual(keys);
  });

  it.each([
    ['removed', 'user', () => []],
    ['made stricter', 'user', (entry) => [{ ...entry, audience: 'another' }]],
    ['made stricter', 'opaque', (entry) => [{ ...entry, audience: 'another' }]],
  ])('refuses a cached token whose issuer was %s (%s)', async (_name, kind, change) => {
    const { issuer, config } = await usual();
    if (kind === 'opaque') config.auth.issuers[0].introspection = { cacheFor: '1m' };
    const [gateway, token] = [await start(config), issuer[kind]('alice')];
    for (let use = 0; use < 3; use++)
      expect(await outcome(gateway.call('/a', { token }))).toBe('200');
    config.auth.issuers = change(config.auth.issuers[0]);
    expect(await gateway.reload()).toMatchObject(RELOADED);
    expect(await outcome(gateway.call('/a', { token }))).toBe('401 invalid_token');
  });

  it('works while an unchanged issuer is down', async () => {
    const { issuer, config, token } = await usual();
    const gateway = await start(config);
    await gateway.call('/a', { token });
    issuer.intercept((_request, response) => json(response, 503, {}));
    config.routes.push({ path: '/b', target: 'main' });
    expect(await gateway.reload()).toMatchObject(RELOADED);
    expect(await outcome(gateway.call('/b', { token }))).toBe('200');
    expect(await outcome(gateway.call('/health/ready'))).toBe('200');
  });

  it('reports a bad config, names a key that needs a restart, and serves on', async () => {
    const { config, token } = await usual();
    config.server = { metricsPort: 0 };
    const gateway = await start(config);
    await gateway.ready();
    expect(await gateway.reload('routes: [')).toMatchObject(refused('not valid YAML'));
    config.routes = [{ path: '/b', target: 'mian' }];
    expect(await gateway.reload()).toMatchObject(refused('routes\\[0\\].target'));
    config.routes[0].target = 'main';
    config.server.trustProxy = true;
    config.auth.store = { url: 'memory' };
    expect(await gateway.reload()).toMatchObject(
      refused('a restart is needed to change auth.store, server.trustProxy$'),
    );
    delete config.server.trustProxy;
    delete config.auth.store;
    const nobody = await serve(http.createServer((_request, response) => json(response, 404, {})));
    config.auth.issuers.push({ issuer: nobody, audience: 'api' });
    config.auth.http = { timeout: '1s' };
    expect(await gateway.reload()).toMatchObject(refused(`tokens of .*${nobody}`));

    expect(await outcome(gateway.call('/a', { token }))).toBe('200');
    expect(await outcome(gateway.call('/health/ready'))).toBe('200');
    const metrics = await fetch(`http://127.0.0.1:${gateway.metricsPort}/metrics`);
    expect(await metrics.text()).toContain('baton_reloads_total{outcome="refused"} 4');
    config.auth.issuers.pop();
    expect(await gateway.reload()).toMatchObject(RELOADED);
    expect(await outcome(gateway.call('/b', { token }))).toBe('200');
  });

  it('reaches the check port', async () => {
    const { config, token } = await usual();
    config.server = { checkPort: 0 };
    const gateway = await start(config);
    const { checkPort } = gateway.logs().find(({ msg }) => msg === 'listening');
    const check = (uri) => {
      const headers = {
        'x-forwarded-method': 'GET',
        'x-forwarded-host': 'shop.test',
        'x-forwarded-uri': uri,
      };
      return outcome(call(`http://127.0.0.1:${checkPort}`, '/', { token, headers }));
    };
    expect([await check('/a'), await check('/b')]).toEqual(['200', '404 not_found']);
    config.routes = [
      { path: '/a', target: 'main', roles: 'admin' },
      { path: '/b', target: 'main' },
    ];
    expect(await gateway.reload()).toMatchObject(RELOADED);
    expect([await check('/a'), await check('/b')]).toEqual([expect.stringMatching(/^403/), '200']);
  });

  it("reaches the controllers of the demo's gateway", async () => {
    const { issuer, target, config } = await usual();
    config.auth.targets.downstream = { url: target.url, credential: 'exchange' };
    const [gateway, moved] = [await start(config, {}, [mainOf('gateway')]), await startTarget()];
    config.auth.targets.downstream.url = moved.url;
    expect(await gateway.reload()).toMatchObject(RELOADED);
    const token = issuer.user('alice', { scope: 'orders:read' });
    expect(await outcome(gateway.call('/api/overview', { token }))).toBe('200');
    expect(moved.calls.map(({ url }) => url)).toContain('/orders');
  });
});

describe('a changed file', () => {
  it("renews the server's certificate, but not with a key that does not fit", async () => {
    const [old, renewed] = [makeCertificates(), makeCertificates()];
    const tls = { cert: '${file:cert}', key: '${file:key}' };
    const gateway = await start({ server: { tls }, auth: {} }, { ...old.server });
    const live = ({ ca }) => outcome(gateway.call('/health/live', { ca }));

    expect(await gateway.overwrite('cert', renewed.server.cert)).toMatchObject(
      refused('server.tls: key must be'),
    );
    expect(await live(old)).toBe('200');
    expect(await gateway.swap(renewed.server)).toMatchObject({ ...RELOADED, trigger: 'file' });
    expect(await live(renewed)).toBe('200');
    await expect(live(old)).rejects.toThrow(/certificate/);
  });

  it("renews the clients' authority, and still asks for their certificates", async () => {
    const [old, renewed] = [makeCertificates(), makeCertificates()];
    const tls = { ...old.server, ca: '${file:ca}' };
    const gateway = await start({ server: { tls }, auth: {} }, { ca: old.ca });
    const live = (client?) => outcome(gateway.call('/health/live', { ca: old.ca, ...client }));
    expect(await gateway.swap({ ca: renewed.ca })).toMatchObject(RELOADED);
    expect(await live(renewed.client)).toBe('200');
    await expect(live(old.client)).rejects.toThrow();
    await expect(live()).rejects.toThrow();
    delete tls.ca;
    expect(await gateway.reload()).toMatchObject(refused('restart .* server.tls.ca'));
  });

  it("renews a target's client certificate", async () => {
    const { ca, server, client, otherClient } = makeCertificates();
    const target = https.createServer({ ...server, ca, requestCert: true }, (request, response) =>
      response.end(request.socket.getPeerCertificate().subject.CN),
    );
    const tls = { ca, cert: '${file:cert}', key: '${file:key}' };
    const main = { url: await serve(target, 'https'), credential: 'none', tls };
    const routes = [{ path: '/a', target: 'main', public: true }];
    const gateway = await start({ auth: { targets: { main } }, routes }, { ...client });
    expect((await gateway.call('/a')).text).toBe('client');
    await gateway.swap(otherClient);
    expect((await gateway.call('/a')).text).toBe('other');
  });

  it("renews a client's secret, leaves an edit of the config alone, and logs no secret", async () => {
    const { issuer, config, token } = await usual();
    Object.assign(config.auth.clients.gateway, { clientSecret: '${file:secret}' });
    config.auth.store = { url: 'memory', secret: '${file:store}' };
    const gateway = await start(config, { secret: 'first-secret', store: 's'.repeat(32) });
    await gateway.call('/a', { token });
    gateway.save('routes: [');

    expect(await gateway.swap({ secret: 'second-secret', store: 't'.repeat(32) })).toMatchObject({
      ...RELOADED,
      changed: ['auth.clients.gateway'],
    });
    await eventually(() =>
      expect(gateway.events()[1]).toMatchObject(refused('restart .* auth.store.secret')),
    );
    await gateway.call('/a', { token });
    const secrets = issuer.tokenRequests.map(({ headers }) => atob(headers.authorization.slice(6)));
    expect(secrets.map(decodeURIComponent)).toEqual([
      'gateway:first-secret',
      'gateway:second-secret',
    ]);
    expect(gateway.output).not.toMatch(/second-secret|t{32}/);
  });
});

describeWith(['redis-server'], 'a reload of one replica', () => {
  it("leaves it hearing the other's logouts, also for a WebSocket from before", async () => {
    const { issuer, config, token } = await usual();
    const server = http.createServer((_request, response) => response.end());
    server.on('upgrade', (_request, socket) => {
      socket.write('HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n');
      socket.on('error', () => undefined).pipe(socket);
    });
    config.auth.targets.main.url = await serve(server);
    config.auth.store = (await startRedis()).store;
    const [one, other] = await Promise.all([start(config), start(config)]);
    const headers = { connection: 'upgrade', upgrade: 'websocket' };
    const [, socket] = await once(open(one.url, '/a', { token, headers }).end(), 'upgrade');
    socket.on('error', () => undefined);

    config.routes.push({ path: '/b', target: 'main' });
    expect(await one.reload()).toMatchObject(RELOADED);
    socket.write('echo');
    expect(String(await once(socket, 'data'))).toBe('echo');
    await other.call('/auth/logout', { token, method: 'POST' });
    await eventually(() => expect(socket.destroyed).toBe(true));
    expect(await outcome(one.call('/b', { token }))).toBe('401 invalid_token');
    expect(await outcome(one.call('/b', { token: issuer.user('bob') }))).toBe('200');
  });
});
