import type { Method } from '../../nest/integration.js';

/** The marks of packages that call a handler with a message in which only the application can find a caller. */
const MARKS = new Map<unknown, string>([
  ['bull:module_queue_process', '@nestjs/bull'],
  ['SQS_CONSUMER_METHOD', '@ssut/nestjs-sqs'],
  ['RABBIT_HANDLER', '@golevelup/nestjs-rabbitmq'],
]);

/** The package whose handler a method is, if it is one that needs `@Receives`. */
export function packageOf({ handler }: Pick<Method, 'handler'>): string | undefined {
  const keys: unknown[] = Reflect.getOwnMetadataKeys(handler);
  return keys
    .map((key) => MARKS.get(typeof key === 'symbol' ? key.description : key))
    .find((name) => name !== undefined);
}

/** Bull ignores the promise of a handler that takes `done`, and waits for that alone. */
export function callbackIn(
  handler: Method['handler'],
  [, done]: readonly unknown[],
): ((error: unknown) => void) | undefined {
  const isDone = typeof done === 'function' && packageOf({ handler }) === '@nestjs/bull';
  return isDone ? (done as (error: unknown) => void) : undefined;
}
