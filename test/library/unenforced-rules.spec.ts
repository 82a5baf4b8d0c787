import { Public, Roles } from '@baton/auth';
import { ApolloDriver } from '@nestjs/apollo';
import { BullModule, Processor, WorkerHost } from '@nestjs/bullmq';
import { Controller, Get, Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import {
  GraphQLFederationFactory,
  GraphQLModule,
  Query,
  ResolveField,
  ResolveReference,
  Resolver,
} from '@nestjs/graphql';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { outcome, startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';

let issuer;
beforeAll(async () => void (issuer = await startIssuer()));
const start = (parts) => startApp({ issuers: issuer.options }, { platform: 'express', ...parts });

const typeDefs = 'type Account { salary: Int } type Query { me: Account }';
const graphql = (options?) => GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, ...options });

/** Made as the real one is, which needs one more package to start. */
@Injectable()
class Subgraph extends ApolloDriver {
  constructor(
    readonly factory: GraphQLFederationFactory,
    modules: ModulesContainer,
  ) {
    super(modules);
  }
}

@Resolver('Account')
class RuleOnField {
  @Query() me() {
    return {};
  }
  @ResolveField() @Roles('admin') salary() {
    return 1;
  }
}

@Resolver('Account')
@Roles('admin')
class RuleOnResolver {
  @ResolveField() salary() {}
}

@Resolver('Account')
class Entities {
  @ResolveReference() find() {}
}

@Injectable()
class Service {
  @Roles('admin') wipe() {}
}

@Injectable()
@Roles('admin')
class WholeService {
  wipe() {}
}

/** It makes no worker, and so needs no Redis. */
const BULL = [
  BullModule.forRoot({ extraOptions: { manualRegistration: true } }),
  BullModule.registerQueue(),
];

@Processor('reports')
class Reports extends WorkerHost {
  @Roles('admin') async process() {}
  @Roles('admin') wipe() {}
}

@Controller()
class ForgottenRoute {
  @Roles('admin') wipe() {}
}

@WebSocketGateway()
@Roles('admin')
class Greeter {
  @Roles('admin') handleDisconnect() {}
  @SubscribeMessage('x') x() {}
}

it.each([
  [
    /RuleOnField.salary .*fieldResolverEnhancers/,
    () => ({ imports: [graphql()], providers: [RuleOnField] }),
  ],
  [
    /RuleOnResolver.salary .*fieldResolverEnhancers/,
    () => ({ imports: [graphql()], providers: [RuleOnResolver] }),
  ],
  [
    /Entities.find .*_entities/,
    () => ({ imports: [graphql({ driver: Subgraph })], providers: [Entities] }),
  ],
  [/Service.wipe is not a handler/, () => ({ providers: [Service] })],
  [
    /Service.wipe is not a handler/,
    () => ({ providers: [{ provide: 'made', useFactory: async () => new Service() }] }),
  ],
  [/WholeService has no handler/, () => ({ providers: [WholeService] })],
  [/Reports.wipe is not a handler/, () => ({ imports: BULL, providers: [Reports] })],
  [/ForgottenRoute.wipe is not a handler/, () => ({ controllers: [ForgottenRoute] })],
  [/Greeter.handleDisconnect is not a handler/, () => ({ providers: [Greeter] })],
])('does not start with a rule that would be skipped: %s', async (message, parts) => {
  await expect(start(parts())).rejects.toThrow(message);
});

it('refuses a rule on a property or a static method where it is written', () => {
  class Orders {
    static wipe() {}
  }
  expect(() => Roles('admin')(Orders.prototype, 'list', undefined)).toThrow('Orders.list');
  expect(() => Roles('admin')(Orders, 'wipe', { value: Orders.wipe })).toThrow('Orders.wipe');
});

it('starts with a rule on a processor, and on its process method', async () => {
  @Processor('reports')
  @Roles('staff')
  class Guarded extends WorkerHost {
    @Roles('admin') async process() {}
  }
  expect(
    await (await start({ imports: BULL, providers: [Guarded] })).judge(issuer.user('bob')),
  ).toBe('200');
});

it('starts with @Public() on any method', async () => {
  @Injectable()
  class Harmless {
    @Public() anything() {}
  }
  expect(await (await start({ providers: [Harmless] })).judge(issuer.user('bob'))).toBe('200');
});

it('enforces a rule on a field resolver once Nest runs guards there', async () => {
  const app = await start({
    imports: [graphql({ fieldResolverEnhancers: ['guards'] })],
    providers: [RuleOnField],
  });
  const ask = async (roles) =>
    (
      await app.call('/graphql', {
        token: issuer.user('a', { roles }),
        json: { query: '{ me { salary } }' },
      })
    ).body;
  expect(await ask(['admin'])).toEqual({ data: { me: { salary: 1 } } });
  const { data, errors } = await ask([]);
  expect([data.me.salary, JSON.stringify(errors)]).toEqual([
    null,
    expect.stringContaining('forbidden'),
  ]);
});

it('keeps a rule that another decorator wraps over', async () => {
  const Transactional = (_target, _key, descriptor) => {
    const inner = descriptor.value;
    descriptor.value = function (...args) {
      return inner.apply(this, args);
    };
  };
  class Base {
    @Get('wrapped') @Transactional @Roles('admin') wrapped() {}
  }
  @Controller()
  class Wrapped extends Base {}

  const app = await start({ controllers: [Wrapped] });
  const as = (roles) => outcome(app.call('/wrapped', { token: issuer.user('a', { roles }) }));
  expect([await as([]), await as(['admin'])]).toEqual(['403 forbidden', '200']);
});
