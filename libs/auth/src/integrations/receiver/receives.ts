import { Inject, type CanActivate, type Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { runIn } from '../../caller/run-in.js';
import { zones, type IncomingZone, type Zone } from '../../caller/zone.js';
import { AuthError } from '../../errors/auth.error.js';
import { callerPositions, placeCaller } from '../../nest/caller-parameters.js';
import { contextOf } from '../../nest/context.js';
import { requireYes } from '../../nest/global.guard.js';
import { takeSpan } from '../../nest/handler-span.js';
import { markOriginal, restoreRules } from '../../nest/rules.js';
import { foundIn } from '../../nest/visit.js';
import { logger } from '../../telemetry/logger.js';
import { endWith } from '../../telemetry/spans.js';
import { inTrace } from '../../telemetry/trace-context.js';
import { admittedZone } from './channel.js';
import { Reader, readerNamed } from './readers.js';
import type { Received } from './received.js';
import { callbackIn } from './unread.js';

type Method = (this: object, ...args: unknown[]) => unknown;

/**
 * Nest injects them, so that every instance asks its own application, a request-scoped one too.
 * The guard itself would wait for Baton's options, which may be made from this very instance.
 */
export const MODULES = Symbol('baton.modules');
export const guards = new WeakMap<ModulesContainer, CanActivate>();

/** The zone in which a method may run that its package has called with no guard of Nest's. */
async function admit(instance: object, method: object, args: unknown[]): Promise<IncomingZone> {
  const type = instance.constructor as Type;
  const guard = guards.get(Reflect.get(instance, MODULES) as ModulesContainer);
  if (!guard) {
    const reason = `${type.name} has @Receives, but this instance was not made by an application with AuthModule`;
    logger.error(reason);
    throw new AuthError('internal_error', reason);
  }
  const context = contextOf('receives', type, method, args);
  const { zone } = foundIn(context).call;
  await zones.run(zone, requireYes, guard, context);
  return zone;
}

function guarded(prototype: object, name: string, method: Method, reader: Reader): Method {
  const positions = callerPositions(prototype, name);
  let outermost: object | undefined;
  /** Other decorators may have wrapped it since. */
  const findOutermost = (): object => {
    const found = Reflect.get(prototype, name) as object;
    restoreRules(prototype, name, found);
    markOriginal(found);
    reader.mark(prototype, name, found);
    return found;
  };
  function handler(this: object, ...args: unknown[]): unknown {
    // In a zone of its own, so that what the method calls cannot use the guard's yes again.
    const run = (zone: Zone): unknown =>
      runIn(zone, () => method.apply(this, placeCaller(args, positions, zone.caller)));
    const admitted = admittedZone(reader);
    if (admitted) return run(admitted);
    const admitting = admit(this, (outermost ??= findOutermost()), args);
    const running = admitting.then((zone) =>
      endWith(
        takeSpan(zone),
        inTrace(zone.trace, async () => await run(zone)),
      ),
    );
    const done = callbackIn(outermost, args);
    if (done) return running.catch(done);
    // A package that drops the promise must not let a refused message end the process.
    admitting.catch(() => running.catch(() => undefined));
    return running;
  }
  for (const key of Reflect.getMetadataKeys(method))
    Reflect.defineMetadata(key, Reflect.getMetadata(key, method), handler);
  // Packages tell by a function's length whether it takes a callback or a signal.
  const length = method.length - positions.filter((position) => position < method.length).length;
  return Object.defineProperties(handler, { name: { value: name }, length: { value: length } });
}

/**
 * Makes a provider's method a handler that runs as the caller of its message, and only if its rules
 * hold. A refusal rejects with an `AuthError`: 503 means try later, 401 and 403 never.
 * @param read gets the arguments as the method's package passes them, before any pipe
 */
export function Receives<Args extends unknown[]>(
  read: (...args: Args) => Omit<Received, 'rules'>,
): MethodDecorator {
  if (typeof read !== 'function' || arguments.length > 1)
    throw new TypeError('@Receives takes one function, which returns { headers, to, payload }');
  return (prototype: object, key: string | symbol, descriptor?: PropertyDescriptor): void => {
    const method: unknown = descriptor?.value;
    if (typeof prototype === 'function' || typeof key !== 'string' || typeof method !== 'function')
      throw new TypeError(`@Receives is for a provider's method, which ${String(key)} is not`);
    const name = `${prototype.constructor.name}.${key}`;
    if (readerNamed(prototype, key))
      throw new TypeError(`${name} has @Receives twice; give each carrier a method of its own`);
    const reader = new Reader(name, read as (...args: unknown[]) => unknown);
    const handler = guarded(prototype, key, method as Method, reader);
    reader.mark(prototype, key, handler);
    Object.assign(descriptor as PropertyDescriptor, { value: handler });
    Inject(ModulesContainer)(prototype, MODULES);
  };
}
