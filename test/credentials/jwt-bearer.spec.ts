import { CallerContext, Receiver, Revocations, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { decodeJwt, jwtVerify } from 'jose';
import { advance } from '../support/clock.js';
import { example } from '../support/docs.js';
import { json, startIssuer, startTarget, times } from '../support/http.js';
import { SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';

const WORKER = { issuer: 'worker', secret: 'the secret that the worker signs with' };
const reasonOf = (calling) =>
  calling.then(
    ({ data }) => data.subject,
    ({ code, reason }) => `${code}: ${reason}`,
  );

/** A shop that seals jobs, and a worker that calls an API for them. */
async function start({ credential, client, speaksFor = true } = {}) {
  const [issuer, target] = await Promise.all([startIssuer(), startTarget()]);
  const shop = await startApp({
    issuers: issuer.options,
    signing: SIGNING,
    targets: { worker: { credential: 'assertion' } },
  });
  const documented = example('credentials', 'jwt-bearer').credential;
  const worker = await startApp({
    issuers: [
      issuer.options,
      { ...SIGNING, audience: 'worker', ...(speaksFor && { speaksFor: issuer.url }) },
    ],
    clients: { gateway: { ...issuer.client('gateway'), ...client?.(issuer) } },
    signing: WORKER,
    targets: { target: { url: target.url, credential: { ...documented, ...credential } } },
  });
  const seal = (token, payload) =>
    shop.nest
      .get(Receiver)
      .run({ headers: { authorization: `Bearer ${token}` } }, () =>
        shop.nest.get(Targets).seal('worker', { to: 'reports', payload }),
      );
  const runJob = async (token, payload = 0, work = () => worker.job()) =>
    worker.nest
      .get(Receiver)
      .run({ headers: await seal(token, payload), to: 'reports', payload }, work);
  const as = (caller) => reasonOf(worker.context.runAs(caller, () => worker.job()));
  return { issuer, target, worker, runJob, as };
}

describe('jwt-bearer', () => {
  it("gives a sealed job its user's token from the issuer, for an assertion that names no more", async () => {
    const { issuer, target, runJob } = await start();
    const { data } = await runJob(
      issuer.user('alice', { roles: ['admin'], email: 'a@example.com' }),
    );
    expect(data).toMatchObject({ subject: 'alice', actors: ['gateway'], audience: ['orders'] });
    expect(decodeJwt(target.lastCall.headers.authorization.slice(7)).iss).toBe(issuer.url);

    const { assertion, ...form } = issuer.tokenRequests[0].form;
    expect(form).toEqual({
      grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer',
      audience: 'orders',
    });
    const { payload } = await jwtVerify(assertion, Buffer.from(WORKER.secret));
    expect(payload).toEqual({
      iss: 'worker',
      sub: 'alice',
      aud: issuer.url,
      iat: expect.any(Number),
      exp: expect.closeTo(payload.iat + 60, -0.5),
      jti: expect.any(String),
    });
  });

  it("asks once for all jobs of one token, and never gives one user another's", async () => {
    const { issuer, runJob } = await start();
    const tokens = ['alice', 'bob', 'carol'].map((name) => issuer.user(name));
    const subjects = await times(30, (index) => reasonOf(runJob(tokens[index % 3], index)));
    expect(subjects).toEqual(Array(10).fill(['alice', 'bob', 'carol']).flat());
    expect(issuer.tokenRequests).toHaveLength(3);
  });

  it('serves a job long after the token that it came from has expired, but not after its seal has', async () => {
    const { issuer, runJob, as } = await start();
    const held = await runJob(issuer.user('alice'), 0, () => new CallerContext().current);
    advance(3600);
    expect(await as(held)).toBe('alice');
    advance(86_400);
    expect(await as(held)).toMatch(/^token_expired/);
    expect(issuer.tokenRequests).toHaveLength(1);
  });

  it('sends no cached token for a revoked user', async () => {
    const { issuer, worker, runJob } = await start();
    const work = async () => {
      await worker.job();
      await worker.nest.get(Revocations).revokeSubject('alice', issuer.url);
      return worker.job();
    };
    expect(await reasonOf(runJob(issuer.user('alice'), 0, work))).toMatch(/^invalid_token/);
  });

  it('names nobody to the issuer who could be a namesake of its user', async () => {
    const { issuer, runJob, as } = await start({ speaksFor: false });
    expect(await reasonOf(runJob(issuer.user('alice')))).toMatch(
      /^credential_rejected.*a speaksFor/,
    );
    expect(await as({ kind: 'user', subject: 'alice', issuer: 'other', claims: {} })).toMatch(
      /^credential_rejected.*the caller is of "other"/,
    );
    expect(await as({ kind: 'service', subject: 'alice', issuer: issuer.url, claims: {} })).toMatch(
      /^credential_rejected.*is for users/,
    );
    expect(issuer.tokenRequests).toEqual([]);
  });

  it('names the users of the login in speaksFor, and then no others', async () => {
    const { issuer, as } = await start({ credential: { speaksFor: 'shop' } });
    const user = { kind: 'user', subject: '42', issuer: 'shop', claims: {} };
    expect(await as(user)).toBe('42');
    expect(await as({ ...user, tenant: 'north' })).toMatch(/^credential_rejected.*which tenant/);
    expect(await as({ ...user, issuer: issuer.url })).toMatch(/^credential_rejected/);
  });

  it('works under asCaller', async () => {
    const { worker } = await start();
    expect(await reasonOf(asCaller({ subject: 'alice' }, () => worker.job()))).toBe('alice');
  });

  it.each([
    ['User not found', 'invalid_token'],
    ['User is not enabled', 'invalid_token'],
    ['Account is not fully set up', 'invalid_token'],
    ['Invalid signature', 'credential_rejected'],
  ])('turns the refusal "%s" into %s', async (error_description, code) => {
    const { issuer, runJob } = await start();
    issuer.intercept(({ url }, response, next) =>
      url === '/token'
        ? json(response, 400, { error: 'invalid_grant', error_description })
        : next(),
    );
    await expect(runJob(issuer.user('alice'))).rejects.toMatchObject({ code });
  });

  it('addresses a client with no issuer by its token endpoint, once it is told whose users to name', async () => {
    const client = ({ url }) => ({ issuer: undefined, tokenUrl: `${url}/token` });
    await expect(start({ client })).rejects.toThrow(/credential.speaksFor: is required/);
    const { as, issuer } = await start({ client, credential: { speaksFor: 'shop' } });
    expect(await as({ kind: 'user', subject: '42', issuer: 'shop', claims: {} })).toBe('42');
    expect(decodeJwt(issuer.tokenRequests[0].form.assertion).aud).toBe(`${issuer.url}/token`);
  });

  it('does not start without a signing key', async () => {
    const issuer = await startIssuer();
    const targets = { api: { url: issuer.url, credential: 'jwt-bearer' } };
    await expect(startApp({ clients: { self: issuer.client('self') }, targets })).rejects.toThrow(
      'needs auth.signing',
    );
  });
});
