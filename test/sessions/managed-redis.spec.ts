import { eventually } from '../support/clock.js';
import { freePort, outcome, startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';
import { startNode } from '../support/redis-failover.js';
import { STORE_SECRET } from '../support/redis.js';

const BANNED = 'info client config keys command debug monitor flushall save script role'.split(' ');
const REFUSED = '401 invalid_token';

async function startClusterNode(lines, first = 0, last = 16_383) {
  const bus = await freePort();
  const node = await startNode(['cluster-enabled yes', `cluster-port ${bus}`, ...lines]);
  await node.cli('cluster', 'addslotsrange', first, last);
  return { ...node, bus };
}

const clusterIsUp = (node) =>
  eventually(async () => expect(await node.cli('cluster', 'info')).toContain('state:ok'));

async function replicas(node, more = {}) {
  const issuer = await startIssuer();
  const store = { url: `redis://${node.address}`, secret: STORE_SECRET, timeout: '10s', ...more };
  return { issuer, start: () => startApp({ issuers: issuer.options, logout: true, store }) };
}

async function expectSharedLogouts(node, more?) {
  const { issuer, start } = await replicas(node, more);
  const [one, two] = [await start(), await start()];
  const tokens = [...'abcdefgh'].map((user) => issuer.user(user));
  for (const token of tokens) {
    expect(await outcome(one.call('/auth/logout', { method: 'POST', token }))).toBe('204');
    await eventually(async () => expect(await two.judge(token)).toBe(REFUSED));
  }
  const late = await start();
  for (const token of tokens) expect(await late.judge(token)).toBe(REFUSED);
  expect(await late.judge(issuer.user('other'))).toBe('200');
  const events = [one, two, late].flatMap((app) => app.events);
  expect(events.filter(({ type }) => type === 'store.failed')).toEqual([]);
}

describeWith(['redis-server'], 'a managed Redis', () => {
  describe.each([
    ['by ACL', [`user default on nopass ~* &* +@all -${BANNED.join(' -')}`]],
    ['by renaming', [...BANNED, 'hello'].map((name) => `rename-command ${name} ""`)],
  ])('that bans commands %s', (_, lines) => {
    it('shares logouts', async () => {
      await expectSharedLogouts(await startNode(lines));
    });

    it('shares logouts as a cluster whose only node announces no host', async () => {
      const node = await startClusterNode(lines);
      await clusterIsUp(node);
      expect(await node.cli('cluster', 'slots')).toContain(`16383\n\n${node.port}`);
      await expectSharedLogouts(node, { cluster: true });
    });
  });

  it('shares logouts as a cluster whose nodes all have an unknown endpoint', async () => {
    const lines = ['cluster-preferred-endpoint-type unknown-endpoint'];
    const nodes = [await startClusterNode(lines, 0, 8000), await startClusterNode(lines, 8001)];
    await nodes[1].cli('cluster', 'meet', '127.0.0.1', nodes[0].port, nodes[0].bus);
    for (const node of nodes) await clusterIsUp(node);
    await expectSharedLogouts(nodes[0], { cluster: true });
  });

  it('is not called connected while it wants a password that the URL lacks', async () => {
    const node = await startNode(['requirepass other', 'rename-command hello ""']);
    const { issuer, start } = await replicas(node);
    const app = await start();
    expect(await app.judge(issuer.user('alice'))).toBe('503 store_unavailable');
    expect(app.events.map(({ type }) => type)).not.toContain('store.connected');
    expect(JSON.stringify(app.events)).toContain('NOAUTH');
  });
});
