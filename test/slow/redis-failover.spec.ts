import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { makeCertificates } from '../support/certificates.js';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { freePort, outcome, serve, startIssuer, startTarget, times } from '../support/http.js';
import { logIn, startLoginIssuer } from '../support/login.js';
import { startApp } from '../support/nest-app.js';
import { baton, configFile, startGateway } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { replicated, startCluster, startNode, startSentinels } from '../support/redis-failover.js';
import { STORE_SECRET } from '../support/redis.js';

const REFUSED = '401 invalid_token';
const replicaOf = (issuer, store) => startApp({ issuers: issuer.options, logout: true, store });
const logOut = (app, token) => outcome(app.call('/auth/logout', { method: 'POST', token }));
const refuses = (app, token) =>
  eventually(async () => expect(await app.judge(token)).toBe(REFUSED));
const failed = ({ events }) => events.filter(({ type }) => type === 'store.failed');
const storeAt = (url, more = {}) => ({ url, secret: STORE_SECRET, ...more });

async function doctor(store) {
  const report = await baton(['doctor', '--config', configFile({ auth: { store } }), '--json']);
  expect(report.output).not.toMatch(/(redis|sentinel|wrong)-password/);
  return JSON.parse(report.stdout).findings.filter(({ ok }) => !ok);
}

/** The names that this process sends in TLS handshakes from now on, by port. */
function sentNames() {
  const [names, connect] = [new Map(), tls.connect];
  tls.connect = (options) => {
    names.set(options.port, (names.get(options.port) ?? new Set()).add(options.servername));
    return connect(options);
  };
  later(() => (tls.connect = connect));
  return names;
}

describeWith(['redis-server', 'redis-sentinel', 'openssl'], 'Redis as it is run', () => {
  it('with Sentinel, writes to no other database while SELECT is refused', async () => {
    const [redis, issuer] = await Promise.all([startSentinels(), startLoginIssuer()]);
    const [store, token] = [{ ...redis.store, url: `${redis.store.url}/3` }, issuer.user('bob')];
    const { primary } = await redis.pairOf();
    const app = await replicaOf(issuer, store);
    expect(await app.judge(token)).toBe('503 store_unavailable');
    await primary.cli('acl', 'setuser', 'baton', '+select');
    await eventually(async () => expect(await logOut(app, token)).toBe('204'));
    expect(await primary.cli('info', 'keyspace')).toMatch(/^# Keyspace\s+db3:\S+$/);
    expect(await (await replicaOf(issuer, store)).judge(token)).toBe('401 invalid_token');
  });

  it.each([
    ['Sentinel', startSentinels],
    ['Cluster', startCluster],
  ])(
    "with %s and the manual's rights, fails no bearer call and forgets no revocation when the primary is killed",
    async (_, start) => {
      const [redis, issuer, target] = await Promise.all([
        start(),
        startLoginIssuer(),
        startTarget(),
      ]);
      const { store } = redis;
      const [gateway, other, findings] = await Promise.all([
        startGateway({
          server: { rateLimit: { max: 1_000_000, window: '1h' } },
          auth: {
            issuers: issuer.options,
            clients: { web: issuer.client('web') },
            targets: { main: { url: target.url, credential: 'exchange' } },
            session: {},
            store,
          },
          routes: [{ path: '/main', target: 'main' }],
        }),
        replicaOf(issuer, store),
        doctor(store),
      ]);
      expect(findings).toEqual([]);
      const browser = await logIn(issuer, [gateway.url]);
      const revoked = Array.from({ length: 20 }, () => issuer.user('bob'));
      for (const token of revoked) expect(await logOut(gateway, token)).toBe('204');
      for (const token of revoked) await refuses(other, token);
      const { primary, replica } = await redis.pairOf('baton:session:*');
      await redis.settled();
      // As if they had not reached the replica.
      await primary.cli(
        'eval',
        "for _, key in ipairs(redis.call('KEYS', '*revoked*')) do redis.call('DEL', key) end",
        0,
      );
      await replicated(primary, replica);

      const answers = new Set();
      let loading = true;
      later(() => (loading = false));
      const load = times(4, async () => {
        for (let count = 0; loading && count < 2000; count++, await sleep(20))
          answers.add(await outcome(gateway.call('/main', { token: issuer.user('alice') })));
      });
      await eventually(() => expect(answers.size).toBe(1));
      await primary.kill();
      const meanwhile = new Set();
      await eventually(async () => {
        expect(meanwhile.add(await outcome(gateway.call('/main', browser)))).toContain('200');
      }, 40_000);
      await eventually(async () =>
        expect(await outcome(gateway.call('/main', await logIn(issuer, [gateway.url])))).toBe(
          '200',
        ),
      );
      loading = false;
      await load;
      expect([...answers]).toEqual(['200']);
      expect([...meanwhile]).toEqual(['503 store_unavailable', '200']);

      const late = await replicaOf(issuer, store);
      for (const token of revoked) for (const app of [other, late]) await refuses(app, token);
      for (const token of revoked.map(() => issuer.user('carol'))) {
        await eventually(async () => expect(await logOut(gateway, token)).toBe('204'));
        await refuses(other, token);
      }
      expect(await doctor(store)).toEqual([]);
      // ioredis tells the server its name, and does not mind a refusal.
      for (const node of redis.nodes.filter((one) => one !== primary))
        expect((await node.cli('acl', 'log')).match(/^object\n(?!client\|).*/gm)).toBeNull();
    },
    120_000,
  );

  it('follows the sentinels over TLS, with one down, from a primary that hangs', async () => {
    const certificates = makeCertificates();
    const redis = await startSentinels({ certificates, host: 'localhost' });
    const [issuer, names, { primary }] = [await startIssuer(), sentNames(), await redis.pairOf()];
    const store = { ...redis.store, tls: { ca: certificates.ca } };
    await redis.settled();
    await redis.sentinels[0].kill();
    const [one, two] = await times(2, () => replicaOf(issuer, store));
    expect([...names.get(primary.port)]).toEqual(['localhost']);
    primary.signal('SIGSTOP');
    const token = issuer.user('alice');
    await eventually(async () => expect(await logOut(one, token)).toBe('204'), 40_000);
    await refuses(two, token);
  });

  it('follows a slot to another node over TLS, and never takes a part of a cluster for the whole', async () => {
    const certificates = makeCertificates();
    const more = [
      'cluster-announce-hostname localhost',
      'cluster-preferred-endpoint-type hostname',
    ];
    const [redis, issuer] = [await startCluster({ certificates, more }), await startIssuer()];
    const store = { ...redis.store, cluster: true, tls: { ca: certificates.ca } };
    const names = sentNames();
    const [one, token] = [await replicaOf(issuer, store), issuer.user('alice')];
    expect(await logOut(one, token)).toBe('204');
    for (const { port } of redis.primaries) expect(names.get(port)).toContain('localhost');

    const { primary: from } = await redis.pairOf('*revoked*');
    const to = redis.primaries.find((node) => node !== from);
    const key = await from.cli('keys', '*revoked*');
    const [slot, id] = [await from.cli('cluster', 'keyslot', key), await to.cli('cluster', 'myid')];
    await to.cli('cluster', 'setslot', slot, 'importing', await from.cli('cluster', 'myid'));
    await from.cli('cluster', 'setslot', slot, 'migrating', id);
    expect(await from.cli('migrate', '127.0.0.1', to.port, key, 0, 5000)).toBe('OK');
    const during = await replicaOf(issuer, store);
    expect(await during.judge(token)).toBe(REFUSED);
    for (const node of [to, from]) await node.cli('cluster', 'setslot', slot, 'node', id);
    expect([failed(one), failed(during)]).toEqual([[], []]);

    const last = redis.primaries[2];
    await last.cli('acl', 'setuser', 'baton', '-incrby');
    expect(await doctor(store)).toMatchObject([{ check: 'store increment' }]);
    await redis.nodes[5].kill();
    await last.kill();
    const reasons = failed(await replicaOf(issuer, store)).map(({ reason }) => reason);
    expect(reasons).toContain('the revocations are not read yet; no token is taken until then');
    expect(reasons).toContainEqual(expect.stringContaining(`localhost:${last.port}`));
  });

  it('sends the name in a rediss:// URL, or the one it is given, and never an address', async () => {
    const { ca, server } = makeCertificates();
    for (const [host, servername, sent] of [
      ['localhost', undefined, 'localhost'],
      ['127.0.0.1', 'localhost', 'localhost'],
      ['127.0.0.1', undefined, false],
    ]) {
      const [node, names] = [await startNode(), new Set()];
      const front = tls.createServer(server, (socket) => {
        names.add(socket.servername);
        socket.on('error', () => undefined);
        socket.pipe(net.connect(node.port, '127.0.0.1').on('error', () => undefined)).pipe(socket);
      });
      const url = (await serve(front, 'rediss')).replace('127.0.0.1', host);
      const app = await startApp({ store: storeAt(url, { tls: { ca, servername } }) });
      expect([[...names], failed(app)]).toEqual([[sent], []]);
    }
  });

  it.each([
    ['Redis 7', '-READONLY '],
    [
      'Redis 6',
      '-ERR Error running script (call to f_0): @user_script:2: @user_script: 2: -READONLY ',
    ],
  ])('leaves a primary that has become a replica, in the words of %s', async (_, words) => {
    const [old, next, issuer] = [await startNode(), await startNode(), await startIssuer()];
    let current = old;
    const name = net.createServer((socket) =>
      socket.pipe(
        net
          .connect(current.port, '127.0.0.1')
          .on('error', () => undefined)
          .on('data', (data) => socket.write(String(data).replace('-READONLY ', words))),
      ),
    );
    const one = await replicaOf(issuer, storeAt(await serve(name, 'redis')));
    const two = await replicaOf(issuer, storeAt(`redis://${next.address}`));
    const [before, first, second] = ['a', 'b', 'c'].map((user) => issuer.user(user));
    expect(await logOut(one, before)).toBe('204');
    await old.cli('replicaof', '127.0.0.1', await freePort());
    current = next;
    await eventually(async () => expect(await logOut(one, first)).toBe('204'));
    expect(await logOut(two, second)).toBe('204');
    await Promise.all([refuses(two, before), refuses(two, first), refuses(one, second)]);
  });

  it('has doctor name the key to mend', async () => {
    const { store, pairOf, sentinels } = await startSentinels();
    const { primary, replica } = await pairOf();
    const sentinel = (more) => ({ ...store, sentinel: { ...store.sentinel, ...more } });
    const cases = [
      [sentinel({ name: 'other' }), 'sentinel.name'],
      [sentinel({ password: 'wrong-password' }), 'password in auth.store.sentinel'],
      [storeAt(`redis://${sentinels[0].address}`), 'set auth.store.sentinel'],
      [storeAt(`redis://${replica.address}`), 'is a replica'],
      [storeAt(`redis://${primary.address}`, { cluster: true }), 'remove auth.store.cluster'],
    ];
    const found = await Promise.all(cases.map(async ([wrong]) => (await doctor(wrong))[0]));
    expect(found).toMatchObject(cases.map(([, mend]) => ({ mend: expect.stringContaining(mend) })));
  });
});

it.each([
  [{ cluster: true, sentinel: { name: 'main' } }, 'either sentinel or cluster'],
  [{ url: 'memory', cluster: true }, 'with sentinel or cluster'],
  [{ url: 'redis://127.0.0.1:1/2', cluster: true }, 'must not name a database'],
  [{ cluster: { nodes: ['redis://127.0.0.1:1'] } }, 'must be host:port'],
  [{ sentinel: { name: 'main', nodes: '127.0.0.1:99999' } }, 'must be host:port'],
  [{ sentinel: { name: 'main', username: 'baton' } }, 'is required with username'],
])('does not start with the store %j', async (more, problem) => {
  await expect(async () =>
    startApp({ store: storeAt('redis://127.0.0.1:1', more) }),
  ).rejects.toThrow(problem);
});
