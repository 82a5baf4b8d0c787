import { describeKafka } from './kafka.js';
import { describeTransport } from './transports.js';

describeTransport('Kafka', describeKafka);
