import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Type } from '@nestjs/common';
import type { LazyModuleLoader, ModulesContainer } from '@nestjs/core';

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
  async function hookNew(): Promise<void> {
    const found = [...modules.values()]
      .flatMap(({ providers }) => [...providers.values()])
      .filter(({ metatype, inject }) => metatype && !inject && isWanted(metatype as Type));
    if (found.length === 0) return;
    // By then Nest has begun to make each of them, and they can be waited for.
    await nextTurn();
    await Promise.all(found.map(async (wrapper) => wrapper.settlementSignal?.asPromise()));
    for (const wrapper of found) {
      const instance = wrapper.instance as object | null | undefined;
      if (!instance || hooked.has(instance)) continue;
      hooked.add(instance);
      hook(instance, wrapper.metatype as Type);
    }
  }
  const load = loader.load.bind(loader);
  loader.load = async (...values) => {
    const loaded = await load(...values);
    await hookNew();
    return loaded;
  };
  await hookNew();
}
