import { example } from '../support/docs.js';
import { startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';

const user = (subject, scopes = [], roles = []) => ({ kind: 'user', subject, scopes, roles });
const service = (...fields) => ({ ...user(...fields), kind: 'service' });
const REFUSED = { code: 'invalid_token' };

const pod = (namespace) => ({
  sub: `system:serviceaccount:${namespace}:batch`,
  aud: ['shop-api'],
  'kubernetes.io': { namespace, pod: { name: 'p' }, serviceaccount: { name: 'batch', uid: '1' } },
});
const job = {
  sub: 'repo:acme/shop:ref:refs/heads/main',
  repository: 'acme/shop',
  repository_id: '123456',
  ref: 'refs/heads/main',
  actor: 'alice',
};
const adfs = {
  appid: 'web',
  apptype: 'Confidential',
  auth_time: '2024-09-03T06:58:14.661Z',
  ver: '1.0',
};
const clerk = {
  aud: undefined,
  sub: 'user_1',
  sid: 'sess_1',
  azp: 'https://app.example.com',
  v: 2,
};
const supabase = { sub: 'u1', role: 'authenticated', session_id: 's', is_anonymous: false };

// Claims that imitate each provider's tokens, and the callers that they stand for.
describe.each(
  Object.entries({
    Google: [
      [{ sub: '107', azp: 'CLIENT-ID', hd: 'example.com', at_hash: 'h', nonce: 'n' }, user('107')],
      [{ sub: '108', azp: 'CLIENT-ID', email: 'a@gmail.com' }, REFUSED],
      [{ sub: '109', azp: '109' }, REFUSED],
      [{ sub: '109', azp: '109' }, service('109'), { requireClaims: { sub: '109' } }],
      [
        { sub: '109', azp: 'batch@shop.iam.gserviceaccount.com' },
        { kind: 'service', subject: '109' },
        { requireClaims: { sub: '109' }, claims: { clientId: 'azp', service: { claim: 'sub' } } },
      ],
    ],
    Firebase: [
      [
        {
          sub: 'u1',
          user_id: 'u1',
          auth_time: 1,
          roles: ['r'],
          firebase: { sign_in_provider: 'password' },
        },
        user('u1', [], ['r']),
      ],
      [{ sub: 'u2', firebase: { sign_in_provider: 'anonymous' } }, REFUSED],
    ],
    Supabase: [
      [
        { ...supabase, app_metadata: { roles: ['r'] }, user_metadata: { roles: ['admin'] } },
        user('u1', [], ['authenticated', 'r']),
      ],
      [{ ...supabase, is_anonymous: true }, REFUSED],
      [{ role: 'service_role', aud: undefined }, REFUSED],
    ],
    Clerk: [
      [{ ...clerk, o: { id: 'org_1', rol: 'admin' } }, user('user_1', [], ['admin'])],
      [clerk, user('user_1')],
      [{ ...clerk, azp: 'https://other.example.com' }, REFUSED],
      [{ ...clerk, azp: undefined }, REFUSED],
      [{ ...clerk, aud: 'another-api' }, REFUSED],
    ],
    Zitadel: [
      [
        {
          sub: '1',
          aud: ['web', 'PROJECT-ID'],
          client_id: 'web',
          'urn:zitadel:iam:org:project:roles': { admin: { 1: 'example.test' } },
        },
        user('1', [], ['admin']),
      ],
      [{ sub: '2', client_id: 'batch', scope: 'a b', kind: 'machine' }, service('2', ['a', 'b'])],
    ],
    Authentik: [
      [
        { sub: 'u1', azp: 'CLIENT-ID', uid: 'x', nonce: 'n', groups: ['authentik Admins'] },
        user('u1', [], ['authentik Admins']),
      ],
      [
        { sub: 'u2', azp: 'CLIENT-ID', uid: 'x', scope: 'a', kind: 'machine' },
        service('u2', ['a']),
      ],
    ],
    Dex: [
      [
        { sub: 'CgF1', at_hash: 'h', nonce: 'n', groups: ['acme:dev'] },
        user('CgF1', [], ['acme:dev']),
      ],
    ],
    Hydra: [
      [
        { sub: 'u1', client_id: 'web', scp: ['a', 'b'], ext: { roles: ['r'] } },
        user('u1', ['a', 'b'], ['r']),
      ],
      [{ sub: 'batch', client_id: 'batch', scope: 'a', ext: {} }, service('batch', ['a'])],
      [{ sub: 'batch', client_id: 'batch', aud: [] }, REFUSED],
      [
        { sub: 'batch', client_id: 'batch', aud: [] },
        service('batch'),
        { audience: false, clientIds: 'batch' },
      ],
    ],
    Duende: [
      [
        {
          sub: 'u1',
          client_id: 'web',
          scope: ['openid', 'a'],
          role: 'r',
          idp: 'local',
          amr: ['pwd'],
        },
        user('u1', ['openid', 'a'], ['r']),
      ],
      [{ client_id: 'm2m', scope: ['a'], client_role: ['r'] }, service('m2m', ['a'], ['r'])],
    ],
    'Spring Authorization Server': [
      [{ sub: 'alice', aud: 'web', scope: ['a'], kind: 'user' }, user('alice', ['a'])],
      [{ sub: 'batch', aud: 'batch', scope: ['a'], kind: 'service' }, service('batch', ['a'])],
      [{ sub: 'web', aud: 'web', kind: 'user' }, user('web')],
      [
        { sub: 'web', aud: ['web'], client_id: 'web', scope: 'a', kind: 'user' },
        { ...user('web', ['a']), clientId: 'web' },
      ],
      [{ sub: 'web', aud: 'web' }, REFUSED],
      [{ sub: 'alice', aud: 'web', azp: 'web', sid: 's' }, REFUSED],
    ],
    ADFS: [
      [
        { ...adfs, upn: 'alice@example.com', scp: 'openid a', role: ['r', 's'] },
        user('alice@example.com', ['openid', 'a'], ['r', 's']),
      ],
      [{ ...adfs, appid: 'batch' }, service('batch')],
    ],
    Kubernetes: [
      [pod('shop'), service('system:serviceaccount:shop:batch')],
      [pod('default'), REFUSED],
    ],
    'GitHub Actions': [
      [job, service(job.sub)],
      [{ ...job, repository_id: '654321' }, REFUSED],
      [{ ...job, ref: 'refs/pull/1/merge' }, REFUSED],
    ],
    'Cloudflare Access': [
      [
        { sub: 'u1', aud: ['AUD-TAG'], email: 'a@example.com', type: 'app', identity_nonce: 'n' },
        user('u1'),
      ],
      [
        { sub: '', aud: ['AUD-TAG'], type: 'app', common_name: 'e367.access' },
        service('e367.access'),
      ],
    ],
  }),
)('the recipe for %s', (heading, cases) => {
  it.each(cases.map(([claims, expected, changes]) => ({ claims, expected, changes })))(
    'reads a token like its own, case %#',
    async ({ claims, expected, changes }) => {
      const source = await startIssuer();
      const { issuers, tokenFrom } = example('providers', heading);
      const [{ issuer, audience }] = issuers;
      const app = await startApp({
        tokenFrom,
        issuers: { ...issuers[0], jwksUrl: `${source.url}/jwks`, ...changes },
      });
      const token = source.token({ iss: issuer, aud: audience, ...claims });
      const sent = tokenFrom ? { headers: { [tokenFrom.header]: token } } : { token };
      expect((await app.call('/whoami', sent)).body).toMatchObject(expected);
      expect(app.events.filter(({ type }) => type === 'claim.unreadable')).toEqual([]);
    },
  );
});
