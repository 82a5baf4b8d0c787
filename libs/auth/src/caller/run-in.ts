import { types } from 'node:util';
import { isObservable, Observable } from 'rxjs';
import { isObject } from '../base/json.js';
import { isThenable } from '../base/maybe-promise.js';
import { facade } from '../base/overlay.js';
import { hearInOwnScope, observerIn } from './listening.js';
import { ChosenScope, scopes, type Scope } from './scope.js';

/**
 * Runs `work` for whomever `source` stands for. An observable, a generator or a query builder that
 * it returns does its work later, so the scope covers that too.
 */
export function runIn<T>(source: Scope | undefined, work: () => T): T {
  hearInOwnScope();
  const life = { isOver: false };
  const scope = new ChosenScope(source, life);
  const covered = <Result>(result: Result): Result => {
    if (isObservable(result)) return subscribedIn(scope, result) as Result;
    if (isIterator(result)) return iteratedIn(scope, result);
    if (isAsyncIterable(result)) return iterableIn(scope, result);
    life.isOver = true;
    return result;
  };
  const failed = (error: unknown): never => {
    life.isOver = true;
    throw error;
  };
  let result: T;
  try {
    result = scopes.run(scope, work);
  } catch (error) {
    return failed(error);
  }
  if (!isThenable(result)) return covered(result);
  const settled = (): Promise<unknown> =>
    scopes.run(scope, async () => await result).then(covered, failed);
  if (types.isPromise(result)) return settled() as T;
  // A query builder starts when it is awaited, and can be added to until then.
  const awaiting: Omit<Promise<unknown>, typeof Symbol.toStringTag> = {
    then: (...handlers) => settled().then(...handlers),
    catch: (handler) => settled().catch(handler),
    finally: (handler) => settled().finally(handler),
  };
  return facade(result, awaiting);
}

function subscribedIn<T>(scope: Scope, source: Observable<T>): Observable<T> {
  return new Observable((subscriber) => {
    // What follows in the pipe belongs to the subscriber, and must not inherit the scope.
    const outer = scopes.getStore();
    return scopes.run(scope, () => source.subscribe(observerIn(outer, subscriber)));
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

function iterableIn<Source extends AsyncSource>(scope: Scope, source: Source): Source {
  const iterate = (): object =>
    iteratedIn(
      scope,
      scopes.run(scope, () => source[Symbol.asyncIterator]()),
    );
  return facade(source, { [Symbol.asyncIterator]: iterate });
}

function iteratedIn<Source extends object>(scope: Scope, source: Source): Source {
  const steps = ['next', 'return', 'throw'].flatMap((name) => {
    const step: unknown = Reflect.get(source, name);
    if (typeof step !== 'function') return [];
    const inScope = (...values: unknown[]): unknown =>
      scopes.run(scope, (): unknown => Reflect.apply(step, source, values));
    return [[name, inScope] as const];
  });
  return facade(source, Object.fromEntries(steps));
}
