import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Revocations, Roles } from '@baton/auth';
import { BullRegistrar } from '@nestjs/bullmq';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { later } from '../support/clean-up.js';
import { advance, eventually } from '../support/clock.js';
import { freePort, startIssuer } from '../support/http.js';
import { processorOf, startQueue } from '../support/jobs.js';
import { startApp } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { SOCKETS } from '../support/sockets.js';

describeWith(['redis-server'], 'what waits for a service to start', () => {
  let redis;
  beforeAll(async () => void (redis = await startRedis()));

  it('runs a job that an earlier release left in Redis, as its caller', async () => {
    const file = new URL('job-of-f1b342c.json', import.meta.url);
    const { publicKey, stored } = JSON.parse(readFileSync(file, 'utf8'));
    advance((Number(stored.timestamp) - Date.now()) / 1000 + 3600);
    await redis.cli('hset', 'bull:reports:old', ...Object.entries(stored).flat());
    await redis.cli('lpush', 'bull:reports:wait', 'old');
    const q = await startQueue(redis);
    await q.startBilling([processorOf('reports', { rules: [Roles('admin')] })], {
      auth: { issuers: { issuer: 'shop', publicKey, audience: 'billing' } },
    });
    const { returnvalue, failedReason } = await q.ended({ id: 'old' }, q.queueOf('reports'));
    expect(returnvalue ?? failedReason).toEqual({
      subject: 'alice',
      kind: 'user',
      actors: ['shop'],
    });
  });

  /** A store that has mallory revoked, and answers nothing until `resume` is called. */
  async function pausedStore(issuer) {
    const own = await startRedis();
    const { nest } = await startApp({ issuers: issuer.options, store: own.store });
    await nest.get(Revocations).revokeSubject('mallory', issuer.url);
    own.signal('SIGSTOP');
    const resume = () => own.signal('SIGCONT');
    later(resume);
    return { store: own.store, resume };
  }

  it('holds a job until the revocations are known', async () => {
    const q = await startQueue(redis);
    const [revoked, other] = [await q.add('mallory'), await q.add('bob')];
    const { store, resume } = await pausedStore(q.issuer);
    // The application starts its worker itself, before any lifecycle hook.
    const setUp = async (nest) => {
      nest.get(BullRegistrar).register();
      await eventually(async () => expect(await q.plain.getActiveCount()).toBe(2));
      resume();
    };
    const bull = { extraOptions: { manualRegistration: true } };
    await q.startBilling(undefined, { auth: { store }, bull, setUp });
    expect((await q.ended(revoked)).failedReason).toMatch(/^invalid_token/);
    expect((await q.ended(other)).returnvalue.subject).toBe('bob');
  });

  it.each(Object.keys(SOCKETS))(
    'holds a handshake on %s until the revocations are known',
    async (kind) => {
      const { connect, setUp } = SOCKETS[kind];
      const [issuer, port] = [await startIssuer(), await freePort()];
      const token = issuer.user('mallory');
      const { store, resume } = await pausedStore(issuer);
      @WebSocketGateway(port)
      class Chat {
        @SubscribeMessage('me') me() {}
      }
      const starting = startApp({ issuers: issuer.options, store }, { providers: [Chat], setUp });
      await eventually(async () => {
        const probe = net.connect(port, '127.0.0.1');
        await once(probe, 'connect');
        probe.destroy();
      });
      const connecting = connect(`http://127.0.0.1:${port}`, { token });
      // Long enough for a wrong answer. No test fails if it is too short.
      await Promise.race([connecting, sleep(300)]);
      resume();
      const app = await starting;
      expect((await connecting).refusal?.code).toBe('invalid_token');
      expect(app.lastReason()).toBe('the token is revoked');
    },
  );
});
