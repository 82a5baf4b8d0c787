import { isObject } from '../../base/json.js';
import { isThenable } from '../../base/maybe-promise.js';
import { reasonOf } from '../../base/reason.js';
import type { IncomingCall } from '../../inbound/incoming-call.js';
import { logger } from '../../telemetry/logger.js';
import { receivedCall, type Received } from './received.js';

const READER = Symbol('baton.reader');

/** What one `@Receives` was given. */
export class Reader {
  #hasFailed = false;

  constructor(
    private readonly name: string,
    private readonly read: (...args: unknown[]) => unknown,
  ) {}

  /** Kept by the method's name too, as a later decorator may wrap it and copy nothing. */
  mark(prototype: object, name: string, method: object): void {
    Reflect.defineMetadata(READER, this, prototype, name);
    Reflect.defineMetadata(READER, this, method);
  }

  /** A message that cannot be read is refused for good, as another try would end the same. */
  callOf(args: readonly unknown[]): IncomingCall {
    try {
      const message = this.read(...args);
      if (isThenable(message)) message.then(undefined, () => undefined);
      if (!isObject(message) || !('headers' in message) || 'rules' in message)
        throw new TypeError(
          'it must return { headers, to, payload } at once; rules are decorators',
        );
      return receivedCall(message as unknown as Received, this.name);
    } catch (thrown) {
      if (!this.#hasFailed)
        logger.error(`The function in @Receives of ${this.name} failed: ${reasonOf(thrown)}`);
      this.#hasFailed = true;
      const call = receivedCall({ headers: {} }, this.name);
      return Object.assign(call, { malformed: 'The message cannot be read.' });
    }
  }
}

export function readerOn(handler: object): Reader | undefined {
  return Reflect.getMetadata(READER, handler) as Reader | undefined;
}

/** An override inherits none. */
export function readerNamed(holder: object | null, name: string): Reader | undefined {
  if (!holder) return undefined;
  if (!Object.hasOwn(holder, name)) return readerNamed(Reflect.getPrototypeOf(holder), name);
  return Reflect.getOwnMetadata(READER, holder, name) as Reader | undefined;
}
