import http from 'node:http';
import { json, serve, startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { startRealms } from '../support/realms.js';

const REFUSED = '401 invalid_token';
const WORK = 'aaaabbbb-0000-cccc-1111-dddd2222eeee';
const CONSUMERS = '9188040d-6c67-4c5b-b112-36a304b66dad';
// These are names only: the keys come from loopback.
const v2 = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;
const v1 = (tenant) => `https://sts.windows.net/${tenant}/`;
const external = (tenant) => `https://${tenant}.ciamlogin.com/${tenant}/v2.0`;

/** How a token of `iss` is judged when its key is published with these members. */
async function judge(iss, members, entry = {}) {
  const signer = await startIssuer();
  const { keys } = await (await fetch(`${signer.url}/jwks`)).json();
  const published = { keys: keys.map((key) => ({ ...key, ...members })) };
  const url = await serve(http.createServer((_, response) => json(response, 200, published)));
  const jwksUrl = entry.tenants ? `${url}/{tenantid}` : url;
  const app = await startApp({
    issuers: { issuer: iss, audience: 'api', profile: 'entra', jwksUrl, ...entry },
  });
  const tid = /[\da-f-]{36}/.exec(iss)[0];
  return app.judge(signer.user('alice', { iss, tid, scp: 'read' }));
}

describe('a key that names its issuer', () => {
  it.each([
    [v2(CONSUMERS), v2(WORK), REFUSED],
    [v2(CONSUMERS), v1(WORK), REFUSED],
    [v2(CONSUMERS), external(WORK), REFUSED],
    ['https://login.microsoftonline.us/{tenantid}/v2.0', v2(WORK), REFUSED],
    [[v2(WORK)], v2(WORK), REFUSED],
    [v2(CONSUMERS), v2(CONSUMERS), '200'],
    [v2('{tenantid}'), v2(WORK), '200'],
    [v2('{tenantId}'), v2(WORK), '200'],
    [v2('{tenantid}'), v1(WORK), '200'],
    [v2(WORK), v1(WORK), '200'],
    [v2(WORK), external(WORK), '200'],
  ])('as %j answers a token of %s with %s', async (issuer, iss, expected) => {
    expect(await judge(iss, { issuer })).toBe(expected);
  });

  it('counts for its own tenant alone among many', async () => {
    const entry = { issuer: v2('{tenantid}'), tenants: [WORK, CONSUMERS] };
    const members = { issuer: v2(CONSUMERS) };
    expect(await judge(v2(WORK), members, entry)).toBe(REFUSED);
    expect(await judge(v2(CONSUMERS), members, entry)).toBe('200');
  });
});

it.each([
  [{ use: 'enc' }, REFUSED],
  [{ key_ops: ['encrypt'] }, REFUSED],
  [{ key_ops: [] }, REFUSED],
  [{ key_ops: 'verify' }, REFUSED],
  [{ alg: 'RSA-OAEP' }, REFUSED],
  [{ alg: 'PS512' }, REFUSED],
  [{ key_ops: ['verify'] }, '200'],
  [{ key_ops: ['sign', 'verify'] }, '200'],
])('a key with %j answers its token with %s', async (members, expected) => {
  expect(await judge(v2(WORK), members)).toBe(expected);
});

it("takes Entra's GUIDs in upper case, as its tools print them", async () => {
  const realms = await startRealms(WORK);
  const upper = { tenants: WORK, audience: CONSUMERS, clientIds: CONSUMERS };
  for (const key in upper) upper[key] = upper[key].toUpperCase();
  const requireClaims = { tid: upper.tenants };
  const app = await startApp({
    issuers: { issuer: realms.template, profile: 'entra', requireClaims, ...upper },
  });
  const claims = { tid: WORK, aud: CONSUMERS, azp: CONSUMERS, scp: 'read' };
  expect(await app.judge(realms.token(WORK, claims))).toBe('200');
});
