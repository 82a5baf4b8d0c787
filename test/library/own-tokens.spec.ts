import { callerKey, CurrentCaller, Revocations, Roles } from '@baton/auth';
import { Controller, Get, Inject } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { example } from '../support/docs.js';
import { outcome, startTarget } from '../support/http.js';
import { startApp } from '../support/nest-app.js';

const SECRET = 'a secret of thirty-two characters';
const REFUSED = '401 invalid_token';
const jwt = new JwtService({ secret: SECRET, signOptions: { expiresIn: '5m' } });

@Controller()
class AdminController {
  constructor(@Inject(Revocations) readonly revocations) {}

  @Get('admin') @Roles('1') admin() {}

  @Get('logout') logOut(@CurrentCaller() caller) {
    return this.revocations.revokeToken(caller);
  }
}

async function start(changes = {}, auth = {}) {
  const [issuer] = example('existing-app', 'Let Baton verify your tokens', {
    files: { '.env': `JWT_SECRET=${SECRET}` },
  }).issuers;
  const app = await startApp(
    { issuers: { ...issuer, ...changes }, ...auth },
    { controllers: [AdminController] },
  );
  const ask = (path, claims) => app.call(path, { token: jwt.sign(claims) });
  return {
    app,
    revocations: app.nest.get(Revocations),
    caller: async (claims) => (await ask('/whoami', claims)).body,
    asAdmin: (claims) => outcome(ask('/admin', claims)),
  };
}

describe("the manual's options for an app's own tokens", () => {
  it.each([
    [{ id: 7 }, '7'],
    [{ id: 0 }, '0'],
    [{ id: 'u-7' }, 'u-7'],
    [{ userId: 7 }, '7'],
    [{ userId: 'u-7' }, 'u-7'],
    [{ _id: '65f1c0de' }, '65f1c0de'],
    [{ id: 'the-session', userId: 7 }, '7'],
    [{ sub: 'alice', id: 7 }, 'alice'],
  ])('find the user in %j', async (claims, subject) => {
    const { caller } = await start();
    expect(await caller(claims)).toMatchObject({ kind: 'user', subject, issuer: 'shop' });
  });

  it.each([
    { email: 'a@example.test' },
    { id: '' },
    { id: 2 ** 60 },
    { id: {} },
    { client_id: 'a' },
  ])('refuse %j, for a reason that names the setting', async (claims) => {
    const { app } = await start();
    expect(await app.judge(jwt.sign(claims))).toBe(REFUSED);
    expect(app.lastReason()).toContain('no sub or userId or id or _id; claims.subject');
  });

  it('are needed: by default an id names nobody', async () => {
    const { app } = await start({ claims: {} });
    expect(await app.judge(jwt.sign({ id: 7 }))).toBe(REFUSED);
    expect(app.lastReason()).toContain('claims.subject');
  });

  it.each([
    [{ role: 1 }, '200'],
    [{ role: '1' }, '200'],
    [{ roles: [2, 1] }, '200'],
    [{ role: 11 }, '403 forbidden'],
    [{ role: 3 }, '403 forbidden'],
    [{ role: 1.5 }, '403 forbidden'],
    [{ role: true }, '403 forbidden'],
    [{ role: { id: 1, name: 'admin' } }, '403 forbidden'],
  ])('grant a numbered role and no other: %j', async (claims, expected) => {
    const { asAdmin } = await start();
    expect(await asAdmin({ id: 7, ...claims })).toBe(expected);
  });

  it('read a role that is an object by role.id, and give it its permissions', async () => {
    const claims = { subject: 'id', roles: 'role.id' };
    const { caller } = await start({ claims, rolePermissions: { 0: 'orders:read' } });
    expect(await caller({ id: 7, role: { id: 0, name: 'guest' } })).toMatchObject({
      roles: ['0'],
      permissions: ['orders:read'],
    });
  });

  it('read lists of numbered scopes and permissions, but no bit mask', async () => {
    const { caller } = await start();
    expect([
      await caller({ id: 7, scope: [1, 2], permissions: [3] }),
      await caller({ id: 7, scope: 3, permissions: 7 }),
    ]).toMatchObject([
      { scopes: ['1', '2'], permissions: ['3'] },
      { scopes: [], permissions: [] },
    ]);
  });

  it('give a user one key, however its id is written, and another user another', async () => {
    const { caller } = await start();
    const callers = await Promise.all(
      [{ id: 7 }, { id: '7' }, { userId: 7 }, { id: 8 }].map(caller),
    );
    const [first, ...keys] = callers.map(callerKey);
    expect(keys.map((key) => key === first)).toEqual([true, true, false]);
  });

  it('let a token be revoked, and then its user', async () => {
    const { app, revocations } = await start();
    const tokens = [{ id: 7 }, { userId: 7 }, { id: 8 }].map((claims) => jwt.sign(claims));
    const judged = () => Promise.all(tokens.map(app.judge));
    await revocations.revokeToken(tokens[0]);
    expect(await judged()).toEqual([REFUSED, '200', '200']);
    await revocations.revokeSubject('7');
    expect(await judged()).toEqual([REFUSED, REFUSED, '200']);
  });

  it('name the user who logs out in the audit event', async () => {
    const { app } = await start();
    await app.call('/logout', { token: jwt.sign({ id: 7 }) });
    expect(app.events).toContainEqual(
      expect.objectContaining({ type: 'revocation.added', subject: '7' }),
    );
  });

  it('relay the token as it came', async () => {
    const target = await startTarget();
    const { app } = await start(
      {},
      { targets: { target: { url: target.url, credential: 'relay' } } },
    );
    const token = jwt.sign({ id: 7 });
    await app.callAs(token);
    expect(target.lastCall.headers.authorization).toBe(`Bearer ${token}`);
  });
});

it('revokes by a numeric sub where another claim names the caller', async () => {
  const { app, revocations } = await start({ claims: { subject: 'email' } });
  const token = jwt.sign({ sub: 7, email: 'a@example.test' });
  expect(await app.judge(token)).toBe('200');
  await revocations.revokeSubject('7');
  expect(await app.judge(token)).toBe(REFUSED);
});

it('grants the numbered roles that enrich and callerFrom give', async () => {
  const enriched = await start({}, { enrich: () => ({ roles: [1] }) });
  expect(await enriched.asAdmin({ id: 7 })).toBe('200');
  const callerFrom = () => ({ subject: '7', issuer: 'own', roles: [1] });
  const described = await startApp({ callerFrom }, { controllers: [AdminController] });
  expect(await outcome(described.call('/admin'))).toBe('200');
});
