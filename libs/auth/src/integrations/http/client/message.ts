import type { Cancellation } from '../../../base/cancellation.js';

export type Body = Buffer | AsyncIterable<Uint8Array | string> | undefined;

export interface Message {
  readonly method: string;
  /** With the target's base path and the query. */
  readonly path: string;
  /** Only a buffer can be sent twice. */
  readonly body: Body;
  readonly cancellation: Cancellation;
  readonly timeout?: number;
  /** The protocol to switch to. */
  readonly upgrade?: string;
}

export function isReplayable(body: Body): body is Buffer | undefined {
  return body === undefined || Buffer.isBuffer(body);
}
