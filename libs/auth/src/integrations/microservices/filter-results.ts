// Behind any interceptor, and so behind Baton's, older versions of Nest take what an exception filter
// returns for a stream as it is. An async filter's error would reach the client as a good reply.
import { from, isObservable, mergeMap, of } from 'rxjs';
import { requireMembers } from '../../channels/supported.js';
import { PACKAGE, SUPPORTS } from './supports.js';

interface FilterRunner {
  handleError: (this: FilterRunner, ...parts: unknown[]) => unknown;
}

const patched = new WeakSet<object>();

/** Has those versions read a filter's result as they do with no interceptor. */
export async function keepFilterResults(): Promise<void> {
  const { RpcProxy } = await import('@nestjs/microservices/context/rpc-proxy.js');
  const prototype = RpcProxy.prototype as unknown as FilterRunner;
  if (patched.has(prototype) || Reflect.has(prototype, 'transformToObservable')) return;
  requireMembers(SUPPORTS, PACKAGE, prototype, 'handleError');
  patched.add(prototype);
  const { handleError } = prototype;
  prototype.handleError = function (...parts) {
    const result = handleError.apply(this, parts);
    if (isObservable(result)) return result;
    return from(Promise.resolve(result)).pipe(
      mergeMap((settled) => (isObservable(settled) ? settled : of(settled))),
    );
  };
}
