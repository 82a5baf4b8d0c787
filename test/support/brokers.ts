import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Transport } from '@nestjs/microservices';
import { scratchFolder } from './clean-up.js';
import { outliveConnections } from './connections.js';
import { freePort } from './http.js';
import { launch } from './processes.js';
import { findProgram } from './programs.js';
import { startRedis } from './redis.js';

const host = '127.0.0.1';

async function run(command, args, ready, options?) {
  const program = launch(findProgram(command) ?? command, args, options);
  return program.until(() => ready.exec(program.output), 120_000);
}

async function startRabbitMq() {
  const [folder, port, distribution, mapper] = [
    scratchFolder(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  writeFileSync(join(folder, 'plugins'), '[].');
  writeFileSync(
    join(folder, 'rabbitmq.conf'),
    `listeners.tcp.1 = ${host}:${port}\ndistribution.listener.interface = ${host}`,
  );
  const env = {
    HOME: folder,
    ERL_EPMD_PORT: mapper,
    RABBITMQ_NODENAME: `baton${port}@localhost`,
    RABBITMQ_DIST_PORT: distribution,
    RABBITMQ_CONFIG_FILE: join(folder, 'rabbitmq.conf'),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, 'plugins'),
    RABBITMQ_MNESIA_BASE: folder,
    RABBITMQ_LOG_BASE: folder,
    RABBITMQ_LOGS: '-',
    // By default Erlang binds a scheduler to each core, busy or not.
    RABBITMQ_SCHEDULER_BIND_TYPE: 'u',
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: '+S 1:1',
  };
  // Erlang would start a port mapper of its own, which outlives the test.
  await run('epmd', ['-d', '-address', host, '-port', mapper], /running/);
  // Debian's command of this name is a wrapper that changes the user.
  const direct = '/usr/lib/rabbitmq/bin/rabbitmq-server';
  await run(existsSync(direct) ? direct : 'rabbitmq-server', [], /startup complete/, {
    env,
    cwd: folder,
  });
  outliveConnections(port);
  // A busy machine can miss the client's own heartbeats of five seconds, and lose what is under way.
  return `amqp://${host}:${port}?heartbeat=600`;
}

/** Each starts its server, and gives Nest's options for a channel of a given name through it. */
export const BROKERS = {
  TCP: {
    programs: [],
    start: async () => async () => ({
      transport: Transport.TCP,
      options: { host, port: await freePort() },
    }),
  },
  Redis: {
    programs: ['redis-server'],
    async start() {
      const { port } = await startRedis();
      return () => ({ transport: Transport.REDIS, options: { host, port } });
    },
  },
  NATS: {
    programs: ['nats-server'],
    async start() {
      const port = await freePort();
      await run('nats-server', ['-a', host, '-p', port], /Server is ready/);
      outliveConnections(port);
      return () => ({
        transport: Transport.NATS,
        options: { servers: [`nats://${host}:${port}`] },
      });
    },
  },
  MQTT: {
    programs: ['mosquitto'],
    async start() {
      const port = await freePort();
      // With no config it listens on loopback alone.
      await run('mosquitto', ['-p', port], / running/);
      outliveConnections(port);
      return () => ({
        transport: Transport.MQTT,
        options: { url: `mqtt://${host}:${port}`, protocolVersion: 5 },
      });
    },
  },
  RabbitMQ: {
    programs: ['rabbitmq-server'],
    async start() {
      const url = await startRabbitMq();
      return (queue) => ({ transport: Transport.RMQ, options: { urls: [url], queue } });
    },
  },
  Kafka: {
    programs: ['kcat'],
    async start() {
      // librdkafka's mock cluster lives as long as its producer's input is open.
      const command = `sleep 900 | kcat -P -b ${host}:1 -X test.mock.num.brokers=1 -t hold`;
      const [, broker] = await run('sh', ['-c', command], /replaced with (\S+:\d+)/);
      const client = { brokers: [broker], logLevel: 0, retry: { initialRetryTime: 50 } };
      return (groupId) => ({
        transport: Transport.KAFKA,
        options: {
          client,
          consumer: { groupId, maxWaitTimeInMs: 20, sessionTimeout: 6000, heartbeatInterval: 1000 },
          subscribe: { fromBeginning: true },
        },
      });
    },
  },
};
