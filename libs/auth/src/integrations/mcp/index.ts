import { EventEmitter } from 'node:events';
import type { ExecutionContext } from '@nestjs/common';
import { valueAt } from '../../base/json.js';
import { MetadataCall, metadataOf } from '../../channels/metadata-call.js';
import { withCode } from '../../channels/refusal.js';
import type { InboundRequest } from '../../inbound/http/request.js';
import type { IncomingCall } from '../../inbound/incoming-call.js';
import { nameOf } from '../../nest/handlers.js';
import type { Channel, Integration } from '../../nest/integration.js';
import { callOf } from '../http/server/http-call.js';

/** A handler's arguments are the client's input, and then a context that only the server writes. */
function requestIn(context: ExecutionContext): Partial<InboundRequest> | undefined {
  return valueAt(context.getArgByIndex(1), 'request') as Partial<InboundRequest> | undefined;
}

function httpCallIn(context: ExecutionContext): IncomingCall | undefined {
  const request = requestIn(context);
  return request?.socket instanceof EventEmitter ? callOf(request as InboundRequest) : undefined;
}

const mcpChannel: Channel = {
  // The package's client for tests gives headers alone, and over stdio there is no request.
  callOf: (context) =>
    httpCallIn(context) ??
    new MetadataCall('mcp', nameOf(context), metadataOf(requestIn(context)?.headers)),
  zoneOf: (context) => httpCallIn(context)?.zone,
  refusal: withCode,
};

/** Tools, resources and prompts. */
export const mcp: Integration = {
  // As of 0.0.4. It is no peer, as nothing of it is loaded or hooked.
  supports: {},
  isHandler: ({ isController, handler }) =>
    !isController && Reflect.hasMetadata('nestjs:mcp:primitive', handler),
  channelOf: (host) => (host.getType<string>() === 'mcp' ? mcpChannel : undefined),
  // The package runs each of them behind the global guards.
  install: () => ({ guards: () => true }),
};
