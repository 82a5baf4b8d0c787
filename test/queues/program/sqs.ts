import {
  CreateQueueCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { SqsModule } from '@ssut/nestjs-sqs';
import { buildApp } from 'fauxqs';
import type { Order } from './shipping.js';

const endpoint = await buildApp({ logger: false }).listen({ host: '127.0.0.1', port: 0 });
const sqs = new SQSClient({
  endpoint,
  useQueueUrlAsEndpoint: false,
  region: 'us-east-1',
  credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
});

const dead = await sqs.send(new CreateQueueCommand({ QueueName: 'dead' }));
const { Attributes } = await sqs.send(
  new GetQueueAttributesCommand({ QueueUrl: dead.QueueUrl, AttributeNames: ['QueueArn'] }),
);
const redrive = {
  deadLetterTargetArn: Attributes?.QueueArn,
  maxReceiveCount: Number(process.env.DELIVERIES ?? 2),
};
const { QueueUrl: queueUrl = '' } = await sqs.send(
  new CreateQueueCommand({
    QueueName: 'orders',
    Attributes: { VisibilityTimeout: '1', RedrivePolicy: JSON.stringify(redrive) },
  }),
);

const queue = { name: 'orders', queueUrl, sqs };
export const sqsModule = SqsModule.register({
  producers: [queue],
  consumers: [{ ...queue, messageAttributeNames: ['baton'], batchSize: 10, waitTimeSeconds: 1 }],
});

const seen: Order[] = [];

export async function givenUp() {
  const { Messages = [] } = await sqs.send(
    new ReceiveMessageCommand({
      QueueUrl: dead.QueueUrl,
      MaxNumberOfMessages: 10,
      VisibilityTimeout: 600,
    }),
  );
  seen.push(...Messages.map(({ Body = '' }) => JSON.parse(Body)));
  return seen;
}
