import { describeKafka } from '../../channels/kafka.js';
import { describeTransport } from '../../channels/transports.js';
import { startKafka } from './kafka.js';

describeTransport('Kafka', describeKafka, {
  programs: ['java'],
  async start() {
    const kafka = await startKafka();
    return async (groupId, patterns = []) => {
      await kafka.createTopics(patterns.flatMap((topic) => [topic, `${topic}.reply`]));
      return kafka.channel(groupId);
    };
  },
});
