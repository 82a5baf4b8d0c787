// Runs the carrier that its argument names. A shop seals the orders, and this service ships them.
import {
  AuthEvents,
  AuthModule,
  CurrentCaller,
  getTargetToken,
  Public,
  Revocations,
  Targets,
  type Caller,
} from '@baton/auth';
import { Body, Controller, Get, Module, Post, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { Carrier } from './carrier.js';
import { shipThrough, type Order } from './shipping.js';

const { ISSUER = '', LEDGER_URL, LATE_PORT } = process.env;
const carrier: Carrier = (await import(`./carriers/${process.argv[2]}.js`)).default;
const print = (line: object) => console.log(JSON.stringify(line));

function create(metadata: ModuleMetadata) {
  @Module(metadata)
  class AppModule {}
  return NestFactory.create(AppModule, { logger: ['warn', 'error'] });
}

function createShop(issuer: string) {
  const signing = { issuer, keyFile: `${issuer}-${process.pid}.pem` };
  const targets = { shipping: { credential: 'assertion' as const } };
  return create({ imports: [AuthModule.forRoot({ signing, targets })] });
}

// The keys of the late shop cannot be fetched until it listens.
const [shop, lateShop] = [await createShop('shop'), await createShop('late-shop')];
await shop.listen(0, '127.0.0.1');
await lateShop.init();

const faults = new Map<string, string>();

/** The recipe's `Targets`: the shop's, with the fault that an order is to have. */
const seal: Targets['seal'] = async (name, { to, payload }) => {
  const order = (typeof payload === 'string' ? JSON.parse(payload) : payload) as Order;
  const fault = faults.get(order.id);
  if (fault === 'no credential') return {};
  const headers = await (fault === 'outage' ? lateShop : shop).get(Targets).seal(name, {
    to: fault === 'destination' ? 'refunds' : to,
    payload: fault === 'payload' ? { ...order, items: {} } : payload,
  });
  if (fault === 'revoked') await app.get(Revocations).revokeSubject(order.id, ISSUER);
  return headers;
};

@Controller()
class Controls {
  @Post('place')
  async place(@Body() { order, fault }: { order: Order; fault: string }) {
    faults.set(order.id, fault);
    await carrier.place(app, order);
    if (fault !== 'held') await carrier.publish?.(app);
  }

  @Post('revoke')
  async revoke(@CurrentCaller() { subject, issuer }: Caller) {
    await app.get(Revocations).revokeSubject(subject, issuer);
  }

  @Public()
  @Post('recover')
  async recover() {
    await lateShop.listen(Number(LATE_PORT), '127.0.0.1');
  }

  @Public()
  @Get('given-up')
  async givenUp() {
    return (await carrier.givenUp?.(app))?.map(({ id }) => id);
  }
}

const trusted = (issuer: string, url: string) => ({
  issuer,
  jwksUrl: `${url}/.well-known/jwks.json`,
  audience: 'shipping',
  speaksFor: ISSUER,
  keys: { lazy: true },
});
const auth = AuthModule.forRoot({
  issuers: [
    { issuer: ISSUER, audience: 'api' },
    trusted('shop', await shop.getUrl()),
    trusted('late-shop', `http://127.0.0.1:${LATE_PORT}`),
  ],
  signing: { issuer: 'shipping', secret: 'what shipping and its ledger know' },
  targets: { ledger: { url: LEDGER_URL, credential: 'assertion' } },
});
const app = await create({
  imports: [auth, AuthModule.forTargets('ledger'), ...(carrier.imports ?? [])],
  controllers: [Controls, ...(carrier.controllers ?? [])],
  providers: [{ provide: Targets, useValue: { seal } }, ...(carrier.providers ?? [])],
});
shipThrough(app.get(getTargetToken('ledger')));
app.get(AuthEvents).subscribe(print);
await carrier.connect?.(app, shop.get(Targets));
await app.listen(0, '127.0.0.1');
await carrier.start?.(app);
print({ msg: 'listening', url: await app.getUrl() });
