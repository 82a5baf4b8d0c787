import { AuthModule, CurrentCaller, Targets } from '@baton/auth';
import { Controller, Get, Inject, Module, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { ClientProxyFactory, ClientTCP, MessagePattern, Transport } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { freePort, startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';

const targets = { billing: { credential: 'relay' } };
const useFactory = () => ClientProxyFactory.create({ transport: Transport.TCP });

class OwnClient extends ClientTCP {
  constructor() {
    super({});
  }
}

function startWith(provider) {
  @Module({ providers: [{ provide: 'BILLING', ...provider }] })
  class Clients {}
  const wrapped = AuthModule.forTargets({ name: 'billing', provider: 'BILLING' });
  return startApp({ targets }, { imports: [wrapped, Clients] });
}

it.each([
  ['is request-scoped', 'factory', { useFactory, scope: Scope.REQUEST }],
  ['is request-scoped', 'class', { useClass: OwnClient, scope: Scope.REQUEST }],
  ['is transient', 'factory', { useFactory, scope: Scope.TRANSIENT }],
  ['is transient', 'class', { useClass: OwnClient, scope: Scope.TRANSIENT }],
  ['depends on a request-scoped provider', 'factory', { useFactory, inject: [REQUEST] }],
])('stops the start for a client that %s, and says what to do: %s', async (cause, _, provider) => {
  await expect(startWith(provider)).rejects.toThrow(
    new RegExp(`^BILLING ${cause}.*targets.wrap\\('billing', client\\)`),
  );
});

it('says so when the provider is there, but gives no client', async () => {
  await expect(startWith({ useFactory: () => undefined })).rejects.toThrow(
    'What BILLING provides is no client',
  );
});

it.each(['REQUEST', 'TRANSIENT'])(
  'sends as each caller through a client of Scope.%s that targets.wrap is given',
  async (scope) => {
    const options = { host: '127.0.0.1', port: await freePort() };
    const broker = { transport: Transport.TCP, options };

    @Controller()
    class Checkout {
      constructor(
        @Inject('BILLING') readonly client,
        @Inject(Targets) readonly targets,
      ) {}

      @Get('pay') pay() {
        const answer = this.targets.wrap('billing', this.client).send('charge', {});
        return firstValueFrom(answer).finally(() => this.client.close());
      }
    }

    @Controller()
    class Billing {
      @MessagePattern('charge') charge(@CurrentCaller() { subject }) {
        return subject;
      }
    }

    const issuer = await startIssuer();
    const client = { scope: Scope[scope], useFactory: () => ClientProxyFactory.create(broker) };
    const app = await startApp(
      { issuers: issuer.options, targets },
      {
        controllers: [Checkout, Billing],
        providers: [{ provide: 'BILLING', ...client }],
        setUp: (nest) => nest.connectMicroservice(broker) && nest.startAllMicroservices(),
      },
    );
    for (const user of ['alice', 'bob'])
      expect((await app.call('/pay', { token: issuer.user(user) })).text).toBe(user);
  },
);
