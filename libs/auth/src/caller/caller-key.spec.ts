import { callerKey } from './caller-key.js';
import { createCaller } from './caller.js';

const user = { kind: 'user', subject: '42', issuer: 'https://login.example.com', claims: {} };
const said = { caller_iss: 'https://login.example.com', caller_tenant: 'acme' };

it('gives the keys that applications have stored', () => {
  expect(
    [
      user,
      { ...user, kind: 'service' },
      { ...user, tenant: 'acme' },
      { ...user, issuer: 'edge', claims: said },
      {
        ...user,
        issuer: 'orders',
        claims: {
          caller_iss: 'edge',
          caller_origins: [{ iss: 'https://login.example.com', tenant: 'acme' }],
        },
      },
    ].map(callerKey),
  ).toEqual([
    'v1.qh1OpJIt-dEFqbdSu-2eiOjYCff_VUKuvEFui-vlRgg',
    'v1.1VdjfFjI2sG5V1EotEUITMFEXJ6ixUdY2DJ9hd3bghE',
    'v1.dYWiauq8KxvOekVhUitPnVLp81X7yBwZ-ldcSPBOJFM',
    'v1.MALq8ibYMzNcqeMja0HULxr4wbLorb2lGDaPlijkpKk',
    'v1.WbCgbRi9j7hooGyS7f14430OIwrkVrFtQ5t96ND4GRs',
  ]);
});

it('gives no two callers one key, however their names run together', () => {
  const others = [
    {},
    { kind: 'service' },
    { tenant: '' },
    { tenant: 'null' },
    { issuer: 'a b', subject: 'c' },
    { issuer: 'a', subject: 'b c' },
    { issuer: 'a', tenant: 'b', subject: 'c' },
    { subject: '\ud800' },
    { subject: '\ufffd' },
    { issuer: 'edge' },
    { issuer: 'edge', claims: { caller_iss: user.issuer } },
    { issuer: 'edge', claims: said },
    { issuer: 'other', claims: said },
    { issuer: 'other', claims: { caller_iss: 'edge' } },
    { issuer: 'other', claims: { caller_iss: 'edge', caller_origins: [{ iss: user.issuer }] } },
    { issuer: 'edge', claims: { caller_iss: 'other', caller_origins: [{ iss: 'edge' }] } },
  ];
  expect(new Set(others.map((other) => callerKey({ ...user, ...other }))).size).toBe(others.length);
});

it('gives a stored copy the key of its caller, whatever its rights', () => {
  const caller = createCaller({ ...user, issuer: 'edge', roles: ['admin'], claims: said });
  expect(callerKey({ ...JSON.parse(JSON.stringify(caller)), roles: [] })).toBe(callerKey(caller));
});

it.each([
  undefined,
  'alice',
  { ...user, kind: undefined },
  { ...user, subject: 42 },
  { ...user, issuer: '' },
  { ...user, tenant: {} },
  { ...user, claims: undefined },
])('has no key for %j', (given) => {
  expect(() => callerKey(given)).toThrow('callerKey needs a whole caller');
});
