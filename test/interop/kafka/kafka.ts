import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Transport } from '@nestjs/microservices';
import kafkajs from 'kafkajs';
import { scratchFolder } from '../../support/clean-up.js';
import { eventually } from '../../support/clock.js';
import { freePort } from '../../support/http.js';
import { launch, succeed } from '../../support/processes.js';
import { KAFKA_JARS } from './fetch.js';

/** For a program that has Kafka's jars, and is to start quickly and say little. */
export const JVM = [
  ...['-Xmx384m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData'],
  ...['-Djava.net.preferIPv4Stack=true', '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn'],
];
const JAVA = [
  ...JVM,
  '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
  ...['-cp', join(KAFKA_JARS, '*')],
];

/**
 * One KRaft node. It ends with the test or file in which it was started, or started again.
 * @param settings more of the broker's properties
 */
export async function startKafka(settings = {}) {
  const folder = scratchFolder();
  const [broker, controller] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const file = join(folder, 'server.properties');
  const properties = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@${controller}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `PLAINTEXT://${broker},CONTROLLER://${controller}`,
    'log.dirs': join(folder, 'data'),
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 1,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    // A killed node may register again only when its session is over.
    'broker.session.timeout.ms': 3000,
    'broker.heartbeat.interval.ms': 500,
    'log.cleaner.dedupe.buffer.size': 2_000_000,
    ...settings,
  };
  writeFileSync(
    file,
    Object.entries(properties)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  );
  const format = ['format', '--cluster-id', 'YmF0b24ta2Fma2EtdGVzdA', '--config', file];
  await succeed('java', [...JAVA, 'kafka.tools.StorageTool', ...format], { cwd: folder });

  let node;
  async function start() {
    node = launch('java', [...JAVA, 'kafka.Kafka', file], { cwd: folder });
    await node.until(() => node.output.includes('Kafka Server started'), 150_000);
  }
  await start();

  const client = { brokers: [broker], logLevel: 0, retry: { initialRetryTime: 50, retries: 8 } };
  const plain = new kafkajs.Kafka(client);
  return {
    /** As `host:port`. */
    broker,
    /** A kafkajs client without Baton. */
    plain,
    /** A Nest server does not start on a topic that its subscription is the first to ask for. */
    async createTopics(names, numPartitions = 1) {
      const admin = plain.admin();
      await admin.connect();
      try {
        const topics = names.map((topic) => ({ topic, numPartitions }));
        // kafkajs's own wait gives up at the first answer of a broker that has not caught up.
        await admin.createTopics({ topics, waitForLeaders: false });
        await eventually(() => Promise.all(names.map((name) => admin.fetchTopicOffsets(name))));
      } finally {
        await admin.disconnect();
      }
    },
    stop: (signal?) => node.stop(signal),
    /** After `stop`: again on the same data and port. */
    start,
    /** Nest's options for a client or server in this consumer group. */
    channel: (groupId) => ({
      transport: Transport.KAFKA,
      options: {
        client,
        consumer: { groupId, maxWaitTimeInMs: 50, sessionTimeout: 15_000, heartbeatInterval: 200 },
        subscribe: { fromBeginning: true },
      },
    }),
  };
}
