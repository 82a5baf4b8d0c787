// Where policies look for the user of what is no HTTP request. Other calls may share those objects,
// so none is given a caller, only a way to ask for it.
import type { ExecutionContext } from '@nestjs/common';
import { attached } from '../../base/attached.js';
import { isObject, valueAt } from '../../base/json.js';
import { isCaller, type Caller } from '../../caller/caller.js';
import { zones } from '../../caller/zone.js';
import type { IncomingCall } from '../../inbound/incoming-call.js';
import type { Visit } from '../../nest/integration.js';
import { connectionOf } from '../websockets/connection.js';
import { SocketCall } from '../websockets/socket-call.js';

/** The function on a socket or a handshake that tells the user of one message or operation. */
const USER_OF = Symbol.for('nestjs.authentication.userOf');

type UserOf = (this: object, context: ExecutionContext) => unknown;

/** The admitted calls, by their zones and by the arguments that their guards are given. */
const shown = attached<{ readonly holder: object; readonly call: IncomingCall }>();
const answering = new WeakSet<object>();

function callAt(holder: object, key: object | undefined): IncomingCall | undefined {
  const found = key && shown.get(key);
  return found?.holder === holder ? found.call : undefined;
}

/** socket.io has `data` for what the application keeps. */
function hasOwnUser(holder: object): boolean {
  const user: unknown = Reflect.get(holder, 'user');
  return Boolean((user && !isCaller(user)) || valueAt(Reflect.get(holder, 'data'), 'user'));
}

/** Whoever assigns a user of their own replaces it. */
function defineUser(holder: object, otherwise?: () => Caller | undefined): void {
  if ('user' in holder) return;
  Reflect.defineProperty(holder, 'user', {
    configurable: true,
    get() {
      if (valueAt(Reflect.get(holder, 'data'), 'user')) return undefined;
      const call = callAt(holder, zones.getStore());
      return call ? call.zone.caller : otherwise?.();
    },
    set(value: unknown) {
      const plain = { value, writable: true, enumerable: true, configurable: true };
      Reflect.defineProperty(holder, 'user', plain);
    },
  });
}

/** Their login assigns its own function, before or after this. Its user comes first. */
function defineUserOf(holder: object): void {
  if (answering.has(holder)) return;
  answering.add(holder);
  let theirs = Reflect.get(holder, USER_OF) as UserOf | undefined;
  const userOf: UserOf = (context) => {
    const user = theirs?.call(holder, context);
    const call = callAt(holder, context.getArgs());
    if (user || !call || (user === undefined && hasOwnUser(holder))) return user;
    return call.zone.caller ?? null;
  };
  Reflect.defineProperty(holder, USER_OF, {
    configurable: true,
    get: () => userOf,
    set: (given: UserOf) => (theirs = given),
  });
}

function showOnSocket({ context, call, runtime }: Visit): void {
  const isOperation = context.getType() !== 'ws';
  const holder: unknown = isOperation
    ? valueAt(context.getArgByIndex(2), 'req')
    : context.getArgByIndex(0);
  if (!isObject(holder)) return;
  for (const key of [context.getArgs(), call.zone]) shown.set(key, { holder, call });
  defineUserOf(holder);
  if (isOperation) return;
  // Guards run in no message's zone. With `marked`, only some messages may be shown a caller.
  const connection = runtime.settings.guard === 'all' ? connectionOf(holder) : undefined;
  defineUser(holder, () => (connection?.ended ? undefined : connection?.caller));
}

function showOnTransport(visit: Visit): void {
  const { context, channel, call } = visit;
  const holder = context.getArgByIndex<object>(1);
  const owner = channel.contextOwner?.(visit);
  if (!owner || Object(holder) !== holder) return;
  if (owner === 'call') return defineUser(holder, () => call.zone.caller);
  for (const key of [owner, call.zone]) shown.set(key, { holder, call });
  defineUser(holder);
}

export function showCaller(visit: Visit): void {
  if (visit.call instanceof SocketCall) showOnSocket(visit);
  else showOnTransport(visit);
}
