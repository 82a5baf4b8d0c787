// Loaded ahead of an app. It prints each span, and sends nothing anywhere.
import { createRequire } from 'node:module';
import { AmqplibInstrumentation } from '@opentelemetry/instrumentation-amqplib';
import { GrpcInstrumentation } from '@opentelemetry/instrumentation-grpc';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { KafkaJsInstrumentation } from '@opentelemetry/instrumentation-kafkajs';
import { NestInstrumentation } from '@opentelemetry/instrumentation-nestjs-core';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { NodeSDK } from '@opentelemetry/sdk-node';

const KINDS = ['internal', 'server', 'client', 'producer', 'consumer'];

const printer = {
  onStart() {},
  onEnd(ended) {
    const { name, kind, attributes, status, parentSpanContext, instrumentationScope } = ended;
    const { traceId, spanId } = ended.spanContext();
    const [parent, by] = [parentSpanContext?.spanId, instrumentationScope.name];
    const failed = status.code === 2;
    const span = { name, kind: KINDS[kind], traceId, spanId, parent, by, attributes, failed };
    console.log(JSON.stringify({ span }));
  },
  async forceFlush() {},
  async shutdown() {},
};

const instrumentations = process.env.INSTRUMENT
  ? [
      new HttpInstrumentation({
        ignoreIncomingRequestHook: ({ headers }) => 'x-ignored' in headers,
      }),
      new UndiciInstrumentation(),
      new NestInstrumentation(),
      new AmqplibInstrumentation(),
      new KafkaJsInstrumentation(),
      new GrpcInstrumentation(),
    ]
  : [];
new NodeSDK({ autoDetectResources: false, spanProcessors: [printer], instrumentations }).start();

// A package is patched when it is required, and an import then gets the same one.
const require = createRequire(process.env.PROJECT);
for (const name of ['http', 'amqplib', 'kafkajs', '@grpc/grpc-js']) require(name);
