import { types } from 'node:util';
import { isObservable, Observable } from 'rxjs';
import { isObject } from '../base/json.js';
import { isThenable } from '../base/maybe-promise.js';
import { facade } from '../base/overlay.js';
import { hearInOwnZone, observerIn } from './listening.js';
import { ChosenZone, zones, type Zone } from './zone.js';

/**
 * Runs `work` for whomever `source` stands for. An observable, a generator or a query builder that
 * it returns does its work later, so the zone covers that too.
 */
export function runIn<T>(source: Zone | undefined, work: () => T): T {
  hearInOwnZone();
  const life = { isOver: false };
  const zone = new ChosenZone(source, life);
  const covered = <Result>(result: Result): Result => {
    if (isObservable(result)) return subscribedIn(zone, result) as Result;
    if (isIterator(result)) return iteratedIn(zone, result);
    if (isAsyncIterable(result)) return iterableIn(zone, result);
    life.isOver = true;
    return result;
  };
  const failed = (error: unknown): never => {
    life.isOver = true;
    throw error;
  };
  let result: T;
  try {
    result = zones.run(zone, work);
  } catch (error) {
    return failed(error);
  }
  if (!isThenable(result)) return covered(result);
  const settled = (): Promise<unknown> =>
    zones.run(zone, async () => await result).then(covered, failed);
  if (types.isPromise(result)) return settled() as T;
  // A query builder starts when it is awaited, and can be added to until then.
  const awaiting: Omit<Promise<unknown>, typeof Symbol.toStringTag> = {
    then: (...handlers) => settled().then(...handlers),
    catch: (handler) => settled().catch(handler),
    finally: (handler) => settled().finally(handler),
  };
  return facade(result, awaiting);
}

function subscribedIn<T>(zone: Zone, source: Observable<T>): Observable<T> {
  return new Observable((subscriber) => {
    // What follows in the pipe belongs to the subscriber, and must not inherit the zone.
    const outer = zones.getStore();
    return zones.run(zone, () => source.subscribe(observerIn(outer, subscriber)));
  });
}

/** By its shape, as a compiler may have turned a generator into a plain object. */
function isIterator(value: unknown): value is object {
  return (
    isObject(value) &&
    (Symbol.asyncIterator in value || Symbol.iterator in value) &&
    typeof value.next === 'function'
  );
}

type AsyncSource = { [Symbol.asyncIterator](): object };

/** A plain one only: a stream or another class's instance has to stay itself. */
function isAsyncIterable(value: unknown): value is AsyncSource {
  return (
    isObject(value) &&
    Symbol.asyncIterator in value &&
    !Object.getPrototypeOf(Object.getPrototypeOf(value) ?? {})
  );
}

function iterableIn<Source extends AsyncSource>(zone: Zone, source: Source): Source {
  const iterate = (): object =>
    iteratedIn(
      zone,
      zones.run(zone, () => source[Symbol.asyncIterator]()),
    );
  return facade(source, { [Symbol.asyncIterator]: iterate });
}

function iteratedIn<Source extends object>(zone: Zone, source: Source): Source {
  const steps = ['next', 'return', 'throw'].flatMap((name) => {
    const step: unknown = Reflect.get(source, name);
    if (typeof step !== 'function') return [];
    const inZone = (...values: unknown[]): unknown =>
      zones.run(zone, (): unknown => Reflect.apply(step, source, values));
    return [[name, inZone] as const];
  });
  return facade(source, Object.fromEntries(steps));
}
