import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CallerContext, Public, Roles } from '@baton/auth';
import { Controller, Get } from '@nestjs/common';
import { EventPattern, MessagePattern, Payload, Server, Transport } from '@nestjs/microservices';
import fc from 'fast-check';
import { firstValueFrom, isObservable } from 'rxjs';
import { advance, eventually } from '../support/clock.js';
import { generated } from '../support/generated.js';
import { freePort, outcome, startIssuer } from '../support/http.js';
import { connect, SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';
import { ROOT } from '../support/processes.js';

const subject = () => new CallerContext().current?.subject ?? null;
const settled = (replies) => firstValueFrom(replies).catch((error) => error);
const ran = [];

@Controller()
class Handlers {
  constructor() {
    this.wipe = this.wipe.bind(this);
  }
  @MessagePattern('wipe') @Roles('admin') wipe() {
    return 'wiped';
  }
  @Get('both') @MessagePattern('both') both() {
    return { subject: subject() };
  }
  @MessagePattern('open') @Public() open() {
    return { subject: subject() };
  }
  @EventPattern('twice') first() {
    ran.push(subject());
  }
  @EventPattern('twice') second() {
    ran.push(subject());
  }
  @EventPattern({ role: 'order', cmd: 'paid' }) paid(@Payload() data) {
    ran.push([subject(), data]);
  }
}

/** A transport that hands its handlers whatever it is given, and subscribes only to a failure. */
class Direct extends Server {
  listen(done) {
    done();
  }
  close() {}
  async deliver(pattern, data, headers) {
    const context = { getPattern: () => pattern, getHeaders: () => headers };
    const result = await this.getHandlerByPattern(pattern)(data, context);
    return isObservable(result) ? settled(result) : result;
  }
}

let issuer, app, plain, direct;
beforeAll(async () => {
  issuer = await startIssuer();
  const options = { host: '127.0.0.1', port: await freePort() };
  direct = new Direct();
  const issuers = [
    { ...issuer.options, singleUse: true },
    { ...SIGNING, audience: 'billing' },
  ];
  app = await startApp(
    { issuers },
    {
      controllers: [Handlers],
      setUp(nest) {
        nest.connectMicroservice({ transport: Transport.TCP, options });
        nest.connectMicroservice({ strategy: direct });
        return nest.startAllMicroservices();
      },
    },
  );
  plain = await connect({ transport: Transport.TCP, options }, '');
});
beforeEach(() => void (ran.length = app.events.length = 0));

function over(method, pattern, data, metadata) {
  plain.serializer = { serialize: (packet) => ({ ...packet, metadata }) };
  return settled(plain[method](pattern, data));
}
const bearer = (token) => ({ authorization: `Bearer ${token}` });

function signed(claims, header = { typ: 'baton-seal+jwt', alg: 'HS256' }) {
  const input = [header, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${input}.${createHmac('sha256', SIGNING.secret).update(input).digest('base64url')}`;
}
function sealClaims(to) {
  const iat = Math.floor(Date.now() / 1000);
  // Of `{}`.
  const digest = 'RBNvo1WzZ4oRRq0W9-hknpT7T8If536DEMBg9hyq_4o';
  const seal = { v: 1, to: `pattern:${to}`, digest, marks: [], since: iat * 1000 };
  return { iss: 'shop', aud: 'billing', sub: 'alice', iat, exp: iat + 3600, seal };
}

it('keeps the rule of a message handler that its constructor has bound', async () => {
  expect(await over('send', 'wipe', {}, bearer(issuer.user('bob')))).toMatchObject({ status: 403 });
  const admin = issuer.user('alice', { roles: ['admin'] });
  expect(await over('send', 'wipe', {}, bearer(admin))).toBe('wiped');
});

it('refuses in the terms of each channel where a method is a route and a message handler', async () => {
  expect(await outcome(app.call('/both'))).toBe('401 missing_credentials');
  expect(await over('send', 'both', {})).toMatchObject({ code: 'missing_credentials' });
});

it('checks a single-use token once for all handlers of its event', async () => {
  await over('emit', 'twice', {}, bearer(issuer.user('bob')));
  await eventually(() => expect(ran).toEqual(['bob', 'bob']));
});

it('takes a seal that release f1b342c wrote', async () => {
  const file = join(ROOT, 'test/channels/released-event.json');
  const { writtenAt, pattern, data, metadata } = JSON.parse(readFileSync(file, 'utf8'));
  advance((writtenAt - Date.now()) / 1000 + 60);
  await over('emit', pattern, data, metadata);
  await eventually(() => expect(ran).toEqual([['alice', data]]));
});

it('refuses a payload whose content JSON would hide from its seal', async () => {
  const headers = bearer(signed(sealClaims('both')));
  expect(await direct.deliver('both', {}, headers)).toEqual({ subject: 'alice' });
  for (const data of [new Map([['id', 8]]), new Set([8]), new ArrayBuffer(1)])
    expect(await direct.deliver('both', data, headers)).toMatchObject({ code: 'invalid_token' });
  expect(app.lastReason()).toMatch(/such as a Map/);
});

const anything = fc.anything({ withTypedArray: true, withNullPrototype: true, withBigInt: true });

it('takes no generated metadata for a caller, and is stopped by none', async () => {
  const name = fc.mixedCase(
    fc.constantFrom('authorization', 'x-request-id', 'traceparent', 'tracestate', '__proto__'),
  );
  const scheme = fc.constantFrom(
    'Bearer ',
    'basic ',
    'DPoP ',
    'Bearer eyJ0eXAiOiJiYXRvbi1zZWFsK2p3dCIs',
  );
  const text = fc.tuple(scheme, fc.string({ unit: 'binary' })).map((parts) => parts.join(''));
  const value = fc.oneof(
    text,
    text.map((one) => Buffer.from(one)),
    fc.array(text),
    anything,
  );
  await fc.assert(
    fc.asyncProperty(fc.oneof(fc.dictionary(name, value), anything), async (headers) => {
      const refusal = await direct.deliver('both', {}, headers);
      expect(refusal).toMatchObject({ status: 401, requestId: expect.stringMatching(/^[!-~]+$/) });
      expect(await direct.deliver('open', {}, headers)).toEqual({ subject: null });
      app.events.length = 0;
    }),
    generated(300),
  );
});

it('takes no seal with any part changed, whoever signs it, and answers none with a 500', async () => {
  const json = fc.option(fc.jsonValue({ maxDepth: 2 }), { nil: undefined });
  const binding = fc.constantFrom('v', 'to', 'digest', 'marks', 'since');
  const other = fc.constantFrom(
    ...'iss aud sub iat exp nbf act scope roles client_id cnf seal caller_iss caller_tenant caller_marks caller_since'.split(
      ' ',
    ),
  );
  const status = async (token, data = {}) =>
    (await direct.deliver('both', data, bearer(token))).status ?? 200;
  await fc.assert(
    fc.asyncProperty(binding, other, json, fc.nat(), async (member, claim, value, at) => {
      const claims = sealClaims('both');
      const isFine = {
        v: value === 1,
        marks: Array.isArray(value) && value.every((mark) => mark && typeof mark === 'string'),
        since: typeof value === 'number',
      }[member];
      const seal = { ...claims.seal, [member]: value };
      expect(await status(signed({ ...claims, seal }))).toBe(isFine ? 200 : 401);
      expect([200, 401]).toContain(await status(signed({ ...claims, [claim]: value })));

      const good = signed(claims);
      expect(await status(good, { value: value ?? null })).toBe(401);
      // The last letter of a signature has bits to spare.
      const place = at % (good.length - 1);
      const letter = good[place] === 'A' ? 'B' : 'A';
      expect(await status(good.slice(0, place) + letter + good.slice(place + 1))).toBe(401);
      app.events.length = 0;
    }),
    generated(150),
  );
});
