import { EventEmitter, on } from 'node:events';
import { CurrentCaller, InjectTarget, Public, Revocations, Roles } from '@baton/auth';
import { findMixUps } from '@baton/auth/testing';
import { YogaDriver } from '@graphql-yoga/nestjs';
import { Args, GraphQLModule, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { firstValueFrom } from 'rxjs';
import { eventually } from '../../support/clock.js';
import { times } from '../../support/http.js';
import { startChain } from '../../support/nest-app.js';
import { connectGraphql } from '../../support/sockets.js';

const typeDefs = `
  type News { heardBy: String, secret: String }
  type Query { me: String!, total: Int, broken: Int, onward(mark: String): Boolean }
  type Subscription { news: News, secrets: News }`;

@Resolver('News')
class NewsResolver {
  bus = new EventEmitter().setMaxListeners(0);

  constructor(@InjectTarget('target') readonly http) {}

  @Query() me(@CurrentCaller() caller) {
    return caller.subject;
  }
  @Query() @Roles('admin') total() {
    return 7;
  }
  @Query() broken() {
    throw new Error('the database password is wrong');
  }
  @Query() @Public() async onward(@Args('mark') mark) {
    return Boolean(await firstValueFrom(this.http.get(`/${mark}`)));
  }
  @Subscription('news', { resolve: () => ({}) }) news() {
    return on(this.bus, 'news');
  }
  @Subscription() @Roles('admin') secrets() {
    return on(this.bus, 'secrets');
  }
  @ResolveField() async heardBy() {
    return (await firstValueFrom(this.http.get('/'))).data.subject;
  }
  @ResolveField() @Roles('admin') secret() {
    return 'secret';
  }
}

const refused = (code) => ({ errors: [{ extensions: { code } }] });

describe.each([
  ['express', false],
  ['express', true],
  ['fastify', true],
])('Yoga on %s, with maskedErrors: %s', (platform, maskedErrors) => {
  let app, issuer, target;
  beforeAll(async () => {
    const graphql = GraphQLModule.forRoot({
      driver: YogaDriver,
      typeDefs,
      maskedErrors,
      fieldResolverEnhancers: ['guards'],
      subscriptions: { 'graphql-ws': true },
    });
    ({ app, issuer, target } = await startChain(
      { credential: 'auto' },
      { platform, imports: [graphql], providers: [NewsResolver] },
    ));
  });
  const connect = (token) => connectGraphql(app.url, token && { authorization: `Bearer ${token}` });
  const WAYS = {
    async HTTP(query, token?) {
      const { status, body } = await app.call('/graphql', { token, json: { query } });
      expect(status).toBe(200);
      return body;
    },
    'graphql-ws': async (query, token?) => (await connect(token)).ask(query),
  };

  describe.each(Object.entries(WAYS))('over %s', (_, ask) => {
    it('enforces rules, and tells the code of a refusal', async () => {
      const admin = issuer.user('root', { roles: ['admin'] });
      expect(await ask('{ me total }', admin)).toEqual({ data: { me: 'root', total: 7 } });
      expect(await ask('{ total }', issuer.user('alice'))).toMatchObject(refused('forbidden'));
      expect(await ask('{ me }')).toMatchObject({
        errors: [
          {
            message: 'This route needs a credential.',
            extensions: { code: 'missing_credentials' },
          },
        ],
      });
    });

    it("leaves the application's own errors to Yoga's masking", async () => {
      const { errors } = await ask('{ broken }', issuer.user('alice'));
      expect(errors[0].message.includes('password')).toBe(!maskedErrors);
    });

    it('calls a target as each of many users, and as nobody', async () => {
      const send = ({ token, mark }) => ask(`{ onward(mark: "${mark}") }`, token);
      expect(await findMixUps({ issuer, target, send, users: 20, quietFor: 20 })).toEqual([]);
    });
  });

  it("resolves one event as each subscriber, and refuses a subscription's field", async () => {
    const { bus } = app.nest.get(NewsResolver);
    const clients = await times(10, (at) => connect(issuer.user(`user-${at}`)));
    const hearing = clients.map((client) => client.ask('subscription { news { heardBy secret } }'));
    await eventually(() => expect(bus.listenerCount('news')).toBe(10));
    bus.emit('news');
    expect(await Promise.all(hearing)).toMatchObject(
      clients.map((_, at) => ({
        data: { news: { heardBy: `user-${at}`, secret: null } },
        ...refused('forbidden'),
      })),
    );
  });

  it('refuses a subscription by its rule, and closes the socket of a bad or revoked token', async () => {
    const client = await connect(issuer.user('mallory'));
    expect(await client.ask('subscription { secrets { heardBy } }')).toMatchObject(
      refused('forbidden'),
    );
    const expired = await connect(issuer.expired('alice'));
    await app.nest.get(Revocations).revokeSubject('mallory');
    await eventually(() => expect([client.closed, expired.closed]).toEqual([4403, 4403]));
  });
});
