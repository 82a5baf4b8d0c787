import type { ArgumentsHost, ExecutionContext } from '@nestjs/common';
import type { AuthRuntime } from '../auth.runtime.js';
import type { Caller } from '../caller/caller.js';
import { zones } from '../caller/zone.js';
import { MetadataCall } from '../channels/metadata-call.js';
import type { IncomingCall } from '../inbound/incoming-call.js';
import type { Channel, Integration, Visit } from './integration.js';
import { integrations } from './integrations.js';
import { nameOf } from './handlers.js';
import { unknownChannel } from './unknown-channel.js';

/** Guards and interceptors of one handler's run are given the same list of arguments. */
const CALL = Symbol('baton.call');

function firstOf(ask: (integration: Integration) => Channel | undefined): Channel | undefined {
  for (const integration of integrations()) {
    const channel = ask(integration);
    if (channel) return channel;
  }
  return undefined;
}

export function channelOf(host: ArgumentsHost): Channel {
  const found = firstOf((one) => one.channelOf?.(host));
  return firstOf((one) => one.channelOver?.(found, host)) ?? found ?? unknownChannel;
}

/** The call that Nest is handling, on whichever channel it came. */
export function callIn(context: ExecutionContext, channel = channelOf(context)): IncomingCall {
  return (context.getArgs<unknown[] & { [CALL]?: IncomingCall }>()[CALL] ??=
    channel.callOf(context) ?? new MetadataCall(context.getType(), nameOf(context), {}));
}

export function visitOf(context: ExecutionContext, runtime: AuthRuntime): Visit {
  const channel = channelOf(context);
  return { context, channel, call: callIn(context, channel), runtime };
}

/** A parameter decorator gets other arguments than the guard, but runs in the handler's zone. */
export function callerOf(context: ExecutionContext): Caller | undefined {
  return (channelOf(context).zoneOf?.(context) ?? zones.getStore())?.caller;
}
