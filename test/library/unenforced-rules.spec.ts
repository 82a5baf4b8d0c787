import { Public, Roles } from '@baton/auth';
import { ApolloDriver } from '@nestjs/apollo';
import { BullModule, Processor, WorkerHost } from '@nestjs/bullmq';
import { Controller, Get, Injectable, Module } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { GraphQLModule, Query, ResolveField, ResolveReference, Resolver } from '@nestjs/graphql';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { outcome, startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';

let issuer;
beforeAll(async () => void (issuer = await startIssuer()));
const start = (parts) => startApp({ issuers: issuer.options }, { platform: 'express', ...parts });

const typeDefs = 'type Account { salary: Int } type Query { me: Account }';
const graphql = (options?) => GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, ...options });
const lateGraphql = (options = { typeDefs }) =>
  GraphQLModule.forRootAsync({ driver: ApolloDriver, useFactory: () => options });

/** What a subgraph's driver adds, which needs one more package to start. */
const SUBGRAPH = { typeDefs: `${typeDefs} extend type Query { _entities: [Account] }` };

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
  [/Entities.find .*_entities/, () => ({ imports: [graphql(SUBGRAPH)], providers: [Entities] })],
  [
    /RuleOnField.salary .*fieldResolverEnhancers/,
    () => ({ imports: [lateGraphql()], providers: [RuleOnField] }),
  ],
  [
    /Entities.find .*_entities/,
    () => ({ imports: [lateGraphql(SUBGRAPH)], providers: [Entities] }),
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

it('does not hand out a lazy module with a rule that would be skipped', async () => {
  @Module({ providers: [Service] })
  class Lazy {}
  const loader = (await start({})).nest.get(LazyModuleLoader);
  await expect(loader.load(() => Lazy, { logger: false })).rejects.toThrow(/Service.wipe is not/);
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

describe('a decorator that makes another route from a method', () => {
  /** @param copiesTypes whether the new method is given the types of the first one's parameters */
  const Alias =
    (path, copiesTypes = true) =>
    (target, name, { value }) => {
      target[path] = function () {
        return value.call(this);
      };
      const types = Reflect.getMetadata('design:paramtypes', target, name);
      if (copiesTypes) Reflect.defineMetadata('design:paramtypes', types, target, path);
      Get(path)(target, path, Object.getOwnPropertyDescriptor(target, path));
    };

  it("gives that route the method's rules, and no other method's", async () => {
    @Controller()
    class Aliases {
      @Roles('admin') @Alias('old') @Get('new') wipe() {}
      @Public() @Alias('free') look() {}
      @Get('near') look_near() {}
    }
    const app = await start({ controllers: [Aliases] });
    const token = issuer.user('bob');
    expect([
      await outcome(app.call('/old', { token })),
      await outcome(app.call('/new', { token })),
      await outcome(app.call('/free')),
      await outcome(app.call('/near')),
    ]).toEqual(['403 forbidden', '403 forbidden', '200', '401 missing_credentials']);
  });

  it('stops the start if a route cannot be traced to the method that has a rule', async () => {
    @Controller()
    class Untraced {
      @Roles('admin') @Alias('one') @Alias('other', false) wipe() {}
    }
    await expect(start({ controllers: [Untraced] })).rejects.toThrow('Untraced.wipe');
  });

  it.each([
    ['a function that calls it', Alias('other')],
    ['the same function', (target, _name, { value }) => void (target.other = value)],
  ])('stops the start if what it makes, %s, is no handler', async (_, Make) => {
    @Injectable()
    class Made {
      @Roles('admin') @Make wipe() {}
    }
    await expect(start({ providers: [Made] })).rejects.toThrow('is not a handler');
  });

  it('leaves a route closed that cannot be traced to a public method', async () => {
    @Controller()
    class Untraced {
      @Public() @Alias('other', false) look() {}
    }
    expect((await (await start({ controllers: [Untraced] })).call('/other')).status).toBe(401);
  });
});
