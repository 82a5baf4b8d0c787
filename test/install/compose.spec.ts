import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { composeServices, composeUp, mountsOf, replayDockerfile } from '../support/compose.js';
import { freePort } from '../support/http.js';
import { TEN_MINUTES } from '../support/install.js';
import {
  demoClient,
  demoEnvironment,
  finish,
  ROOT,
  startDemo,
  succeed,
} from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { copyProject } from '../support/project-copy.js';

const BOOK = { item: 'book', quantity: 1 };

describeWith(['docker-compose', 'redis-server'], 'docker-compose', () => {
  let project;
  beforeAll(async () => {
    project = copyProject({ linkPackages: true });
    await succeed(process.execPath, ['scripts/new-app.js', 'added-app'], { cwd: project });
  });

  it('publishes ports on 127.0.0.1 only, and never the one for messages', async () => {
    const services = await composeServices(project);
    const published = Object.values(services).flatMap(({ ports = [] }) => ports);
    const hosts = published.map((port) => port.host_ip ?? port.split(':')[0]);
    expect(new Set(hosts)).toEqual(new Set(['127.0.0.1']));
    expect(JSON.stringify(published)).not.toContain(
      services.downstream.environment.DOWNSTREAM_MESSAGE_PORT,
    );
  });

  it('gives each service a volume of its own, a new app too', async () => {
    const { migrate, ...services } = await composeServices(project);
    const mounted = Object.values(services).map((one) => mountsOf(one).map(({ source }) => source));
    expect(mounted.sort()).toEqual(
      ['added-app-data', 'downstream-data', 'gateway-data', 'idp-data', 'redis'].map((one) => [
        one,
      ]),
    );
    expect(mountsOf(migrate).find(({ source }) => source === 'data').readOnly).toBe(true);
    for (const name of ['idp', 'downstream', 'gateway'])
      expect(services[name].depends_on.migrate.condition).toBe('service_completed_successfully');
  });

  it.each(['migrate', 'downstream-message'])('refuses a new app named %s', async (name) => {
    expect(
      await finish(process.execPath, ['scripts/new-app.js', name], { cwd: project }),
    ).toMatchObject({
      code: 1,
      output: expect.stringContaining('Nothing was changed'),
    });
  });

  describe('its image', () => {
    let image;
    beforeAll(async () => void (image = await replayDockerfile(project)), TEN_MINUTES);

    const environment = async () => ({
      ...(await demoEnvironment(project)),
      REDIS_PORT: await freePort(),
      DOWNSTREAM_MESSAGE_PORT: await freePort(),
    });

    it(
      'runs services that verify a token which the host fetched, a new app among them',
      async () => {
        expect(image.user).toBe('node');
        expect(existsSync(join(image.cwd, 'node_modules/jest'))).toBe(false);

        const [env, volumes] = [await environment(), {}];
        const programs = await composeUp(await composeServices(project, env), image, volumes);
        const demo = demoClient(env);
        const token = await demo.tokenOf('alice');
        for (const way of ['exchange', 'assertion', 'message']) {
          const { body } = await demo.call(`/api/whoami/${way}`, { token });
          expect(body).toMatchObject({ subject: 'alice', actors: ['gateway'], issuer: demo.idp });
        }
        expect((await demo.call('/api/orders', { token, json: BOOK })).status).toBe(201);
        expect((await demo.call('/api/added-app', { token })).body.subject).toBe('alice');
        expect(await succeed('redis-cli', ['-p', env.REDIS_PORT, 'keys', '*'])).toContain(
          'baton:token:',
        );
        expect(existsSync(join(volumes['downstream-data'], 'orders.db'))).toBe(true);
        expect(await Promise.all(programs.map((program) => program.stop()))).toEqual(
          programs.map(() => 0),
        );
      },
      TEN_MINUTES,
    );

    it(
      'keeps the orders and keys of the shared volume, even after kill -9',
      async () => {
        const env = await environment();
        const before = await startDemo(env);
        const token = await before.tokenOf('bob');
        const { body: order } = await before.call('/api/orders', { token, json: BOOK });
        const { body: keys } = await before.call('/.well-known/jwks.json');
        process.kill(-before.child.pid, 'SIGKILL');
        await before.exited;
        expect(statSync(join(env.BATON_DATA_DIR, 'orders.db-wal')).size).toBeGreaterThan(0);

        const volumes = { data: env.BATON_DATA_DIR };
        await composeUp(await composeServices(ROOT, env), image, volumes);
        const after = demoClient(env);
        expect((await after.call('/api/orders', { token })).body).toEqual([order]);
        expect((await after.call('/.well-known/jwks.json')).body).toEqual(keys);
        const filesOf = (name) =>
          readdirSync(volumes[`${name}-data`]).filter((file) => !/^\.|-(wal|shm)$/.test(file));
        expect(['idp', 'downstream', 'gateway'].map(filesOf)).toEqual([
          ['idp-keys.json'],
          ['orders.db'],
          ['gateway-key.pem'],
        ]);
      },
      TEN_MINUTES,
    );
  });
});
