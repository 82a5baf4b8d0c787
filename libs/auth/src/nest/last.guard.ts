import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { MaybePromise } from '../base/maybe-promise.js';
import { AuthError } from '../errors/auth.error.js';
import { attach, enhancersOf, GUARDS } from './enhancers.js';
import { scanMethods } from './handlers.js';

type Check = () => MaybePromise<boolean>;

/** All guards and interceptors of one handler's run are given the same list of arguments. */
const waiting = new WeakMap<object, Check>();

const lastGuard: CanActivate = {
  canActivate(context) {
    const check = waiting.get(context.getArgs());
    waiting.delete(context.getArgs());
    return check ? check() : true;
  },
};

/** For the outermost interceptor: Nest may have bound the handler before it had the last guard. */
export function refuseIfUnchecked(context: ExecutionContext): void {
  if (waiting.has(context.getArgs()))
    throw new AuthError('internal_error', 'Nest did not run the guard that asks auth.callerFrom');
}

/**
 * Puts a guard behind all of the application's own, global or not. An interceptor would be too
 * late: one before it, such as a cache, could answer.
 */
export function addLastGuard(modules: ModulesContainer): void {
  for (const { handler, owners } of scanMethods(modules))
    if (owners.length > 0) attach(GUARDS, handler, lastGuard, 'last');
}

/** Leaves `check` to the last guard, or runs it now for a handler that has none. */
export function afterOtherGuards(context: ExecutionContext, check: Check): MaybePromise<boolean> {
  if (!enhancersOf(GUARDS, context.getHandler()).includes(lastGuard)) return check();
  waiting.set(context.getArgs(), check);
  return true;
}
