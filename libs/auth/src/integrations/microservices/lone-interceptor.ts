import type { ExecutionContext } from '@nestjs/common';
import type { CallerInterceptor } from '../../nest/caller.interceptor.js';

/** What is used of Nest's `RpcContextCreator`, which builds each message handler's pipeline. */
interface ContextCreator {
  readonly interceptorsContextCreator: { create(...parts: unknown[]): readonly object[] };
  readonly interceptorsConsumer: {
    createContext(
      args: unknown,
      instance: unknown,
      callback: unknown,
    ): ExecutionContext & { setType(type: unknown): void };
  };
  create: (this: ContextCreator, ...parts: unknown[]) => unknown;
}

const hooked = new WeakSet<object>();

function withMembers<Original extends object>(original: Original, members: object): Original {
  return Object.assign(Object.create(original) as Original, members);
}

/**
 * Any interceptor makes Nest turn a handler's result into an observable. That changes what a
 * transport is given, and one that never subscribes would never run the handler. So where Baton's
 * is a message handler's only one, it is run directly.
 *
 * @param ownIn gives Baton's interceptor for one that is it, or stands for it
 */
export function runLoneInterceptorDirectly(
  { prototype }: { readonly prototype: object },
  ownIn: (interceptor: object) => CallerInterceptor | undefined,
): void {
  if (hooked.has(prototype)) return;
  hooked.add(prototype);
  const creator = prototype as ContextCreator;
  const { create } = creator;
  creator.create = function (...parts) {
    const { interceptorsContextCreator: finder, interceptorsConsumer: consumer } = this;
    const [instance, callback, module, , contextId, inquirerId] = parts;
    const all = finder.create(instance, callback, module, contextId, inquirerId).map(ownIn);
    const [own] = all;
    if (!own || all.includes(undefined)) return create.apply(this, parts);
    const intercept = (
      _none: unknown,
      args: unknown,
      self: unknown,
      method: unknown,
      handler: () => Promise<unknown>,
      type: unknown,
    ): Promise<unknown> => {
      const context = consumer.createContext(args, self, method);
      context.setType(type);
      return own.around(context, handler);
    };
    const direct = withMembers(this, {
      interceptorsContextCreator: { create: () => [] },
      interceptorsConsumer: withMembers(consumer, { intercept }),
    });
    return create.apply(direct, parts);
  };
}
