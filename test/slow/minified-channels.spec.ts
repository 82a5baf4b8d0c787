import { bundleApp } from '../support/app-bundle.js';
import { call } from '../support/http.js';
import { SEALING, startQueue } from '../support/jobs.js';
import { SIGNING } from '../support/messaging.js';
import { launch, UNBUNDLED } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { connectGraphql, endOf, SOCKETS } from '../support/sockets.js';

describeWith(['redis-server'], 'an application that esbuild has minified', () => {
  let q, url, admin;
  beforeAll(async () => {
    const outfile = await bundleApp('minified-app.ts', { minify: true });
    q = await startQueue(await startRedis());
    admin = q.issuer.user('alice', { roles: ['admin'] });
    const targets = { billing: SEALING, self: { credential: 'relay' } };
    const auth = { issuers: q.issuer.options, signing: SIGNING, targets };
    const SETTINGS = JSON.stringify({ auth, connection: q.connection, name: q.name });
    const program = launch(process.execPath, [outfile], { env: { ...UNBUNDLED, SETTINGS } });
    const started = await program.until(() =>
      program.logs().find(({ msg }) => msg === 'listening'),
    );
    expect(started.names.join()).not.toMatch(/Module|Producer/);
    ({ url } = started);
  });

  it('refuses a job with no seal', async () => {
    const { failedReason } = await q.ended(await q.plain.add('report', {}));
    expect(failedReason).toMatch(/^missing_credentials/);
  });

  it('seals the jobs of a queue and of a flow, and runs them as their caller', async () => {
    const { body } = await call(url, '/jobs', { token: admin, json: {} });
    const ended = await Promise.all(body.map((job) => q.ended(job)));
    expect(ended.map(({ returnvalue }) => returnvalue)).toEqual(['ran as alice', 'ran as alice']);
  });

  it('sends a message as its caller, and guards its handler', async () => {
    const send = (token) => call(url, '/messages', { token, json: {} });
    expect((await send(admin)).body).toEqual({ subject: 'alice' });
    expect((await send(q.issuer.user('bob'))).status).toBe(403);
  });

  it('guards the connections and messages of a gateway', async () => {
    const { connect } = SOCKETS['socket.io'];
    expect(await endOf(await connect(url))).toBe('missing_credentials');
    const bob = await connect(url, { token: q.issuer.user('bob') });
    expect(await bob.ask('me')).toMatchObject({ code: 'forbidden' });
    expect(await (await connect(url, { token: admin })).ask('me')).toEqual({ subject: 'alice' });
  });

  it('guards a GraphQL socket', async () => {
    expect((await connectGraphql(url, { authorization: 'bad' })).closed).toBe(4403);
    const alice = await connectGraphql(url, { authorization: admin });
    expect(await alice.ask('{ me }')).toEqual({ data: { me: 'alice' } });
  });
});
