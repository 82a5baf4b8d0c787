import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { makeCertificates } from '../support/certificates.js';
import { later } from '../support/clean-up.js';
import { advance } from '../support/clock.js';
import { freePort, times } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { launch } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

const [A, B, C] = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];

/** A target named `pods.test`, whose addresses and servers the test controls. */
async function start(addresses, certificates?) {
  const port = await freePort();
  const name = { addresses, lookups: 0 };
  const { lookup } = dns;
  dns.lookup = (host, options, done) => {
    if (host !== 'pods.test') return lookup(host, options, done);
    name.lookups++;
    const found = typeof name.addresses === 'function' ? name.addresses() : name.addresses;
    if (found.length === 0) return setImmediate(done, new Error('getaddrinfo ENOTFOUND'));
    setImmediate(
      done,
      null,
      found.map((address) => ({ address, family: 4 })),
    );
  };
  later(() => (dns.lookup = lookup));
  const answer = async (request, response) => {
    const { localAddress: at, servername } = request.socket;
    const body = await text(request);
    response.end(JSON.stringify({ at, servername, host: request.headers.host, body }));
  };
  const up = async (address) => {
    const server = certificates
      ? https.createServer(certificates.server, answer)
      : http.createServer(answer);
    await once(server.listen(port, address), 'listening');
    later(() => void server.close().closeAllConnections());
  };
  const url = `${certificates ? 'https' : 'http'}://pods.test:${port}`;
  const tls = certificates && { ca: certificates.ca };
  const app = await startApp({
    targets: { target: { url, credential: 'none', retry: false, tls } },
  });
  const post = async () =>
    (await app.job({ method: 'POST', data: Readable.from(['a', 'b']) })).data;
  /** How many of twelve calls in a row each address gets. */
  const shares = async () => {
    const counts = {};
    for (let count = 0; count < 12; count++) {
      const { at, body } = await post();
      expect(body).toBe('ab');
      counts[at] = (counts[at] ?? 0) + 1;
    }
    return counts;
  };
  return { port, name, up, post, shares };
}

it("spreads calls evenly over a name's addresses, from the first burst on", async () => {
  const { name, up, post, shares } = await start([A, B, C]);
  await Promise.all([A, B, C].map(up));
  expect(new Set((await times(9, post)).map(({ at }) => at)).size).toBe(3);
  await shares();
  const { lookups } = name;
  expect(await shares()).toEqual({ [A]: 4, [B]: 4, [C]: 4 });
  expect(name.lookups).toBe(lookups);
});

it('passes over an address that is down, with no upload lost, and returns to it', async () => {
  const { up, shares } = await start([A, B, C]);
  await Promise.all([B, C].map(up));
  await shares();
  expect(await shares()).toEqual({ [B]: 6, [C]: 6 });
  await up(A);
  advance(11);
  expect(await shares()).toEqual({ [A]: 4, [B]: 4, [C]: 4 });
});

it('passes over an address that never answers', async () => {
  const { port, up, shares } = await start([B, A]);
  // A stopped process accepts nothing, so the system drops all connections after the first few.
  const script = `net.createServer().listen({ port: ${port}, host: '${B}', backlog: 1 }, () => console.log('up'))`;
  const silent = launch(process.execPath, ['-e', script]);
  await silent.until(() => silent.output.includes('up'));
  silent.child.kill('SIGSTOP');
  for (let count = 0; count < 6; count++) {
    const socket = net.connect(port, B).on('error', () => undefined);
    later(() => void socket.destroy());
  }
  await up(A);
  expect(await shares()).toEqual({ [A]: 12 });
});

it('follows addresses that come and go', async () => {
  const { name, up, shares } = await start([A]);
  await Promise.all([A, B, C].map(up));
  expect(await shares()).toEqual({ [A]: 12 });
  for (const addresses of [[A, B], [B, C], [A]]) {
    name.addresses = addresses;
    advance(61);
    await shares();
    expect(await shares()).toEqual(
      Object.fromEntries(addresses.map((address) => [address, 12 / addresses.length])),
    );
  }
});

it('fails while the name or all its addresses are gone, and recovers at once', async () => {
  const { name, up, post } = await start([]);
  for (const addresses of [[], [A, B], [A, B], [A, B]]) {
    name.addresses = addresses;
    await expect(post()).rejects.toMatchObject({ code: 'target_unreachable' });
  }
  await up(B);
  expect([await post(), await post()]).toMatchObject([{ at: B }, { at: B }]);
});

it('keeps its connections to a name that gives another address each time', async () => {
  let turn = 0;
  const { name, up, shares } = await start(() => [[A, B, C][turn++ % 3]]);
  await Promise.all([A, B, C].map(up));
  await shares();
  expect(name.lookups).toBeLessThan(4);
});

describeWith(['openssl'], 'a name with several addresses over TLS', () => {
  it('is asked for by that name at each, also in place of one that is down', async () => {
    const { port, up, post } = await start([A, B, C], makeCertificates('pods.test'));
    await Promise.all([B, C].map(up));
    const answers = await times(9, post);
    expect(new Set(answers.map(({ at }) => at))).toEqual(new Set([B, C]));
    for (const answer of answers)
      expect(answer).toMatchObject({ servername: 'pods.test', host: `pods.test:${port}` });
  });

  it('is refused if its certificate holds only the address', async () => {
    const { up, post } = await start([A, B], makeCertificates());
    await up(A);
    await expect(post()).rejects.toMatchObject({ reason: expect.stringContaining('altnames') });
  });
});
