import { Targets } from '@baton/auth';
import { BullModule } from '@nestjs/bullmq';
import { Controller, Get } from '@nestjs/common';
import { Queue } from 'bullmq';
import { later } from '../../support/clean-up.js';
import { eventually } from '../../support/clock.js';
import { outcome } from '../../support/http.js';
import { processorOf } from '../../support/jobs.js';
import { pemPair } from '../../support/keys.js';
import { startApp } from '../../support/nest-app.js';
import { describeWith } from '../../support/programs.js';
import { startRedis } from '../../support/redis.js';
import { exampleAt, EXCHANGE, startOrdersChain } from './shop.js';

// Keycloak keeps the keys that it has fetched, so every test has the same.
const KEY = pemPair().privateKey;

export function describeJobs(shop) {
  /** The service that the realm's identity provider stands for, and an API that trusts only the realm. */
  async function start(options?) {
    const orders = await startApp({ issuers: shop.options('orders') });
    const { credential } = exampleAt(shop, 'credentials', 'jwt-bearer');
    let work, result;
    @Controller()
    class WorkController {
      @Get('work')
      async work() {
        result = await work();
      }
    }
    const app = await startApp(
      {
        issuers: shop.options('shop-api'),
        clients: { gateway: shop.client() },
        signing: { issuer: shop.gateway, keys: [KEY] },
        targets: { target: { url: orders.url, credential }, reports: { credential: 'assertion' } },
      },
      { port: shop.port, controllers: [WorkController], ...options },
    );
    async function inRequest(token, given) {
      work = given;
      expect(await outcome(app.call('/work', { token }))).toBe('200');
      return result;
    }
    return { ...app, inRequest };
  }
  const WHOAMI = { url: '/whoami' };

  describeWith(['redis-server'], 'a sealed job', () => {
    it('calls an API that trusts only Keycloak as its user, who has since logged out', async () => {
      const connection = { host: '127.0.0.1', port: (await startRedis()).port };
      const work = async () => (await app.job(WHOAMI)).data;
      const app = await start({
        imports: [
          BullModule.forRoot({ connection }),
          BullModule.registerQueue({ name: 'reports' }),
        ],
        providers: [processorOf('reports', { work })],
      });
      const plain = new Queue('reports', { connection });
      later(() => plain.close());
      const queue = app.nest.get(Targets).wrap('reports', plain);

      await plain.pause();
      const jobs = {};
      for (const user of ['alice', 'bob']) {
        const token = await shop.userToken(user, 'batch');
        jobs[user] = await app.inRequest(token, () => queue.add('monthly', {}));
        await shop.admin('POST', `/users/${shop.idOf(user)}/logout`);
      }
      await plain.resume();

      for (const [user, roles] of [
        ['alice', ['admin', 'packer']],
        ['bob', []],
      ]) {
        const job = await eventually(async () => {
          const read = await plain.getJob(jobs[user].id);
          expect(read.finishedOn).toBeDefined();
          return read;
        });
        expect(job.failedReason).toBeUndefined();
        expect(job.returnvalue).toMatchObject({
          kind: 'user',
          subject: shop.idOf(user),
          issuer: shop.issuer,
          clientId: 'gateway',
          scopes: expect.arrayContaining(['orders:write']),
          roles,
        });
      }
    });
  });

  describe('jwt-bearer', () => {
    const change = (user, changes) => shop.admin('PUT', `/users/${shop.idOf(user)}`, changes);

    it.each([
      ['is not linked', 'unlinked', {}],
      ['is disabled', 'frank', { enabled: false }],
      ['must change the password', 'grace', { requiredActions: ['UPDATE_PASSWORD'] }],
    ])('answers 401 for a user who %s', async (_, user, changes) => {
      const [app, token] = [await start(), await shop.userToken(user)];
      await change(user, changes);
      expect(await outcome(app.callAs(token, WHOAMI))).toBe('401 invalid_token');
      expect(await outcome(app.callAs(await shop.userToken('bob'), WHOAMI))).toBe('200');
    });

    it.each([
      ['user', 'bob'],
      ['service', 'service-account-x'],
    ])(
      'gives a token that counts as a %s after an exchange, for the user %s',
      async (kind, user) => {
        const app = await start();
        const headers = await app.inRequest(await shop.userToken(user), () =>
          app.nest.get(Targets).headersFor('target'),
        );
        const token = headers.authorization.split(' ')[1];
        const next = await startOrdersChain(shop, EXCHANGE, { issuer: { audience: 'orders' } });
        expect((await next.app.call('/whoami', { token })).body.kind).toBe('user');
        expect(await next.through(token)).toMatchObject({ kind, subject: shop.idOf(user) });
      },
    );
  });
}
