import type { ArgumentsHost, ExecutionContext } from '@nestjs/common';
import type { AuthRuntime } from '../auth.runtime.js';
import type { Caller } from '../caller/caller.js';
import { zones } from '../caller/zone.js';
import { MetadataCall } from '../channels/metadata-call.js';
import type { Channel, Visit } from './integration.js';
import { integrations } from './integrations.js';
import { nameOf } from './handlers.js';
import { unknownChannel } from './unknown-channel.js';

/** Guards and interceptors of one handler's run are given the same list of arguments. */
const FOUND = Symbol('baton.call');

type Found = Pick<Visit, 'channel' | 'call'>;

export function channelOf(host: ArgumentsHost): Channel {
  let found: Channel | undefined;
  let over: Channel | undefined;
  for (const integration of integrations()) found ??= integration.channelOf?.(host);
  for (const integration of integrations()) over ??= integration.channelOver?.(found, host);
  return over ?? found ?? unknownChannel;
}

function find(context: ExecutionContext): Found {
  const channel = channelOf(context);
  const call = channel.callOf(context) ?? new MetadataCall(context.getType(), nameOf(context), {});
  return { channel, call };
}

/** The call that Nest is handling, and the channel on which it came. */
export function foundIn(context: ExecutionContext): Found {
  return (context.getArgs<unknown[] & { [FOUND]?: Found }>()[FOUND] ??= find(context));
}

export function visitOf(context: ExecutionContext, runtime: AuthRuntime): Visit {
  const { channel, call } = foundIn(context);
  return { context, channel, call, runtime };
}

/** A parameter decorator gets other arguments than the guard, but runs in the handler's zone. */
export function callerOf(context: ExecutionContext): Caller | undefined {
  return (channelOf(context).zoneOf?.(context) ?? zones.getStore())?.caller;
}
