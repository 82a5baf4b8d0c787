import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Type } from '@nestjs/common';
import type { LazyModuleLoader, ModulesContainer } from '@nestjs/core';
import type { NestModuleRef } from './handlers.js';

type Wrapper = NonNullable<ReturnType<NestModuleRef['providers']['get']>>;

/** Has `work` done for each lazy module, before the application gets it. Nest calls no hook then. */
export function afterEachLoad(loader: LazyModuleLoader, work: () => unknown): void {
  // An application may ask for a module in every request.
  const done = new WeakMap<object, unknown>();
  const load = loader.load.bind(loader);
  loader.load = async (...values) => {
    const loaded = await load(...values);
    if (!done.has(loaded)) done.set(loaded, work());
    await done.get(loaded);
    return loaded;
  };
}

/**
 * Hands `hook` the instance of each provider whose class is wanted, once: before Nest uses it, and
 * in a lazy module before the application does. A provider's factory waits for this.
 */
export async function hookProviders(
  modules: ModulesContainer,
  loader: LazyModuleLoader,
  isWanted: (type: Type) => boolean,
  hook: (instance: object, type: Type) => void,
): Promise<void> {
  const hooked = new WeakSet<object>();
  const wanted = (): Wrapper[] =>
    [...modules.values()]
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
  afterEachLoad(loader, hookNew);
  if (wanted().length === 0) return;
  // By then Nest has begun to make each of them, and they can be waited for.
  await nextTurn();
  await Promise.all(wanted().map(async (wrapper) => wrapper.settlementSignal?.asPromise()));
  hookNew();
}
