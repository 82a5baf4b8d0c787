// Both ends of Nest's TCP transport in one process, which keeps 32 messages under way.
// It answers each line on its input with how many it has handled.
import 'reflect-metadata';
import { AsyncLocalStorage } from 'node:async_hooks';
import { createPrivateKey, createPublicKey, sign, verify } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Controller, Module, UseGuards, UseInterceptors } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, EventPattern, MessagePattern } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';

const { way, kind, port, issuer, tokens, signing } = JSON.parse(process.env.SUBJECT);
const baton = kind === 'baton' && (await import('../../../dist/libs/auth/src/index.js'));
const options = { options: { host: '127.0.0.1', port } };
const arrived = new Map();
const privateKey = createPrivateKey(signing.keys);
const publicKey = createPublicKey(privateKey);
const bytesOf = (order) => Buffer.from(JSON.stringify(order));
let handled = 0;

class Orders {
  ask(order) {
    return order;
  }
  tell({ worker }) {
    arrived.get(worker)();
  }
  signed({ order, signature }) {
    if (!verify('sha256', bytesOf(order), publicKey, Buffer.from(signature, 'base64url')))
      throw new Error('A signature does not verify');
    this.tell(order);
  }
}
const patterns = { ask: MessagePattern, tell: EventPattern, signed: EventPattern };
for (const [name, Pattern] of Object.entries(patterns))
  Pattern(name)(Orders.prototype, name, Object.getOwnPropertyDescriptor(Orders.prototype, name));
Controller()(Orders);
if (kind === 'enhanced') {
  // What Nest charges for the two hooks that Baton uses, before they do anything.
  UseGuards({ canActivate: () => true })(Orders);
  UseInterceptors({ intercept: (_context, next) => next.handle() })(Orders);
}
const auth = {
  issuers: issuer,
  signing,
  targets: { orders: { credential: way === 'send' ? 'relay' : 'assertion' } },
};
class AppModule {}
Module({ imports: baton ? [baton.AuthModule.forRoot(auth)] : [], controllers: [Orders] })(
  AppModule,
);
const nest = await NestFactory.createMicroservice(AppModule, {
  ...options,
  logger: ['error', 'warn'],
});
await nest.listen();

let client = ClientProxyFactory.create(options);
let asUser = (_index, work) => work();
if (kind === 'context' || kind === 'enhanced') {
  // The token travels with no method passing it on, and nobody looks at it.
  const [all, current] = [readFileSync(tokens, 'utf8').split('\n'), new AsyncLocalStorage()];
  asUser = (index, work) => current.run(all[index % all.length], work);
  client.setOnDispatchHook(
    (packet) => (packet.metadata = { authorization: `Bearer ${current.getStore()}` }),
  );
}
if (baton) {
  const { AuthRuntime } = await import('../../../dist/libs/auth/src/private/server.js');
  const { verifier } = nest.get(AuthRuntime);
  const callers = await Promise.all(
    readFileSync(tokens, 'utf8')
      .split('\n')
      .map((token) => verifier.verify(token)),
  );
  const context = nest.get(baton.CallerContext);
  asUser = (index, work) => context.runAs(callers[index % callers.length], work);
  const refusal = await firstValueFrom(client.send('ask', {})).catch((error) => error);
  if (refusal.code !== 'missing_credentials')
    throw new Error('A message with no token was not refused');
  client = nest.get(baton.Targets).wrap('orders', client);
}

function exchange(order) {
  if (way === 'send') return firstValueFrom(client.send('ask', order));
  return new Promise((resolve) => {
    arrived.set(order.worker, resolve);
    if (kind !== 'signed') return void client.emit('tell', order);
    const signature = sign('sha256', bytesOf(order), privateKey).toString('base64url');
    client.emit('signed', { order, signature });
  });
}

let sent = 0;
for (let worker = 0; worker < 32; worker++) {
  void (async () => {
    for (; ; handled++) await asUser(sent++, () => exchange({ worker, item: 'book', quantity: 2 }));
  })();
}
createInterface({ input: process.stdin })
  .on('line', () => console.log(handled))
  .on('close', () => process.exit());
