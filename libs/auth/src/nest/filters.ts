import type { ExecutionContext } from '@nestjs/common';
import { CAUGHT_TYPES, enhancersOf, FILTERS } from './enhancers.js';

function caughtTypesOf(filter: object): readonly object[] {
  return enhancersOf(CAUGHT_TYPES, typeof filter === 'function' ? filter : filter.constructor);
}

/** Those on a handler and its class. */
export function ownFilters(context: ExecutionContext): object[] {
  return [context.getClass(), context.getHandler()].flatMap((one) => enhancersOf(FILTERS, one));
}

/** Whether a filter is for another package's class of error, which one of Baton's extends. */
export function catchesByName(filter: object, error: object): boolean {
  return caughtTypesOf(filter).some(
    (type) =>
      type !== Error && type !== error.constructor && error instanceof (type as ErrorConstructor),
  );
}

export function catches(filter: object, error: Error): boolean {
  const types = caughtTypesOf(filter);
  return types.length === 0 || types.some((type) => error instanceof (type as ErrorConstructor));
}
