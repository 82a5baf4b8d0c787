import { ROUTE_ARGS_METADATA } from '@nestjs/common/constants.js';
import { isCaller, type Caller } from '../caller/caller.js';
import { zones } from '../caller/zone.js';
import { currentCaller } from './decorators.js';

type Method = (...args: unknown[]) => unknown;
type Decorated = Readonly<Record<string, { readonly index: number; readonly factory?: unknown }>>;

/** Where `@CurrentCaller()` stands among a method's parameters. An override inherits none. */
export function callerPositions(holder: object | null, name: string): number[] {
  if (!holder) return [];
  if (!Object.hasOwn(holder, name)) return callerPositions(Reflect.getPrototypeOf(holder), name);
  const decorated = Reflect.getOwnMetadata(ROUTE_ARGS_METADATA, holder.constructor, name) as
    Decorated | undefined;
  return Object.values(decorated ?? {})
    .filter(({ factory }) => factory === currentCaller)
    .map(({ index }) => index)
    .sort((a, b) => a - b);
}

/** The arguments with the caller at these positions, in the room that was left for it, or else inserted. */
export function placeCaller(
  args: readonly unknown[],
  positions: readonly number[],
  caller: Caller | undefined,
): unknown[] {
  const placed = [...args];
  for (const position of positions) {
    placed.length = Math.max(placed.length, position);
    const isFree = placed[position] === undefined || isCaller(placed[position]);
    placed.splice(position, isFree ? 1 : 0, caller);
  }
  return placed;
}

/** For a method that Nest calls as it is. Its other parameters get the arguments, in their order. */
export function withCaller(method: Method, positions: readonly number[]): Method {
  const filled: Method = (...args) =>
    method(...placeCaller(args, positions, zones.getStore()?.caller));
  // BullMQ makes an abort signal only for a function that has a parameter for it.
  const length = method.length - positions.filter((position) => position < method.length).length;
  return Object.defineProperty(filled, 'length', { value: length });
}
