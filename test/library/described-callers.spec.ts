import { InjectTarget } from '@baton/auth';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { firstValueFrom } from 'rxjs';
import { JwtStrategy } from '../../examples/shop/src/auth/jwt.strategy.js';
import { JWT_SECRET } from '../../examples/shop/src/settings.js';
import { blocksOf } from '../support/docs.js';
import { outcome } from '../support/http.js';
import { PLATFORMS, startApp, startChain } from '../support/nest-app.js';

describe.each([
  ['callerFrom', (describe) => ({ callerFrom: describe })],
  ['own', (describe) => ({ authenticators: { own: describe } })],
  ['basic.verify', (describe) => ({ basic: { verify: describe } })],
])('a caller that %s describes', (source, auth) => {
  let app, description, failure;
  beforeAll(async () => {
    const filter = {
      catch: (error, host) => (
        (failure = error),
        host.switchToHttp().getResponse().code(500).send()
      ),
    };
    app = await startApp(
      auth(() => ({ subject: '42', issuer: 'shop', ...description })),
      { setUp: (nest) => nest.useGlobalFilters(filter) },
    );
  });
  const status = async (given) => {
    [description, failure] = [given, undefined];
    const authorization = source === 'basic.verify' ? `Basic ${btoa('null:secret')}` : 'Key 1';
    return (await app.call('/whoami', { headers: { authorization } })).status;
  };

  it('is an error that names its source if it cannot be meant', async () => {
    const unmeant = [
      'undefined',
      'NaN',
      '[object Object]',
      '[object Promise]',
      'db|undefined',
      'acme:null',
      ' ',
    ];
    for (const field of ['subject', 'issuer', 'tenant'])
      for (const value of field === 'subject' ? unmeant : [...unmeant, 'null']) {
        expect(await status({ [field]: value })).toBe(500);
        expect(failure.message).toMatch(new RegExp(`${source}.* in the ${field}`));
      }
  });

  it('may have a name that only looks like that', async () => {
    for (const subject of ['Null', 'nan', 'john.null@example.com', 'undefined-behaviour', '0'])
      expect(await status({ subject })).toBe(200);
    // Only at a login did someone type it.
    expect(await status({ subject: 'null' })).toBe(source === 'basic.verify' ? 200 : 500);
  });
});

describe.each(PLATFORMS)("the manual's callerFrom on %s", (platform) => {
  class RefreshStrategy extends PassportStrategy(Strategy, 'jwt-refresh') {
    constructor() {
      super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: 'refresh' });
    }
    validate({ sub }) {
      return { userId: sub };
    }
  }

  @Controller()
  class Shop {
    constructor(@InjectTarget('target') readonly http) {}

    @Get('orders') @UseGuards(AuthGuard('jwt')) async orders() {
      await firstValueFrom(this.http.get('/'));
    }
    @Get('refresh') @UseGuards(AuthGuard('jwt-refresh')) refresh() {
      return this.orders();
    }
  }

  it('relays the access token, and never a refresh token', async () => {
    const [, code] = /callerFrom: (.*),$/m.exec(blocksOf('docs/existing-app.md', 'diff')[0]);
    const { app, target } = await startChain(
      { credential: 'relay' },
      {
        platform,
        auth: { guard: 'marked', issuers: [], callerFrom: new Function(`return ${code}`)() },
        controllers: [Shop],
        providers: [JwtStrategy, RefreshStrategy],
      },
    );
    const [access, refresh] = [JWT_SECRET, 'refresh'].map((secret) =>
      new JwtService({ secret }).sign({ sub: 7 }),
    );
    expect([
      await outcome(app.call('/orders', { token: access })),
      await outcome(app.call('/refresh', { token: refresh })),
    ]).toEqual(['200', '502 credential_rejected']);
    expect(target.calls.map(({ headers }) => headers.authorization)).toEqual([`Bearer ${access}`]);
  });
});
