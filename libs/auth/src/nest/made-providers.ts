import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Type } from '@nestjs/common';
import type { Application, NestModuleRef } from './integration.js';

type Wrapper = NonNullable<ReturnType<NestModuleRef['providers']['get']>>;

/**
 * Hands `hook` the instance of each provider whose class is wanted, once: before Nest uses it, and
 * in a lazy module before the application does. A provider's factory waits for this.
 */
export async function hookProviders(
  application: Application,
  isWanted: (type: Type) => boolean,
  hook: (instance: object, type: Type) => void,
): Promise<void> {
  const hooked = new WeakSet<object>();
  const wanted = (): Wrapper[] =>
    [...application.modules.values()]
      .flatMap(({ providers }) => [...providers.values()])
      .filter(({ metatype, inject }) => metatype && !inject && isWanted(metatype as Type));
  function hookNew(): void {
    for (const wrapper of wanted()) {
      const instance = wrapper.instance as object | null | undefined;
      if (!instance || hooked.has(instance)) continue;
      hooked.add(instance);
      hook(instance, wrapper.metatype as Type);
    }
  }
  // It waits for no provider, as one of them may be waiting for the module.
  application.afterEachLoad(hookNew);
  if (wanted().length === 0) return;
  // By then Nest has begun to make each of them, and they can be waited for.
  await nextTurn();
  await Promise.all(wanted().map(async (wrapper) => wrapper.settlementSignal?.asPromise()));
  hookNew();
}
