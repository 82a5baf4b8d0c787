import { Sse, type ArgumentsHost, type ExecutionContext } from '@nestjs/common';
import { isObject } from '../../base/json.js';
import type { IncomingCall } from '../../inbound/incoming-call.js';
import type { Channel } from '../../nest/integration.js';
import { metadataKeyOf, probeMethod } from '../../nest/probe.js';
import { untilEnd } from '../../nest/streams.js';
import { callOf } from './server/http-call.js';

const SSE = metadataKeyOf(true, probeMethod(Sse()));

/** A package that runs Nest's guards and names no type gets `http` too, with its message first. */
export function isHttp(host: ArgumentsHost): boolean {
  if (host.getType() !== 'http') return false;
  const request: unknown = host.getArgByIndex(0);
  const isPlain = !Object.getPrototypeOf(Object.getPrototypeOf(request ?? {}) ?? {});
  return isObject(request) && !isPlain && 'headers' in request;
}

function callIn(context: ExecutionContext): IncomingCall {
  return callOf(context.getArgByIndex(0));
}

export const httpChannel: Channel = {
  callOf: callIn,
  zoneOf: (context) => callIn(context).zone,
  hasOneHandler: true,
  /** Does what must not depend on which filter gets the error: the audit event and the headers. */
  refusal(error, { context, runtime }) {
    runtime.errors.prepare(error, context.getArgByIndex(0), context.getArgByIndex(1));
    return error;
  },
  watch: (replies, visit) =>
    Reflect.hasMetadata(SSE, visit.context.getHandler()) ? untilEnd(replies, visit) : replies,
};
