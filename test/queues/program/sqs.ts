import {
  CreateQueueCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SendMessageCommand,
  SetQueueAttributesCommand,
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
const { QueueUrl: queueUrl = '' } = await sqs.send(
  new CreateQueueCommand({ QueueName: 'orders', Attributes: { VisibilityTimeout: '1' } }),
);

export function redriveAfter(maxReceiveCount: number) {
  const RedrivePolicy = JSON.stringify({
    deadLetterTargetArn: Attributes?.QueueArn,
    maxReceiveCount,
  });
  return sqs.send(
    new SetQueueAttributesCommand({ QueueUrl: queueUrl, Attributes: { RedrivePolicy } }),
  );
}

/** Sends before the module has its producers. */
export function sendEarly(MessageBody: string, headers: object) {
  const MessageAttributes = { baton: { DataType: 'String', StringValue: JSON.stringify(headers) } };
  return sqs.send(new SendMessageCommand({ QueueUrl: queueUrl, MessageBody, MessageAttributes }));
}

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
