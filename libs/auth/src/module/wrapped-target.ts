import { setImmediate as nextTurn } from 'node:timers/promises';
import type { InjectionToken } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { isObject } from '../base/json.js';

/** A target with no `url`, and the token of the client or queue by which it is reached. */
export interface WrappedTarget {
  readonly name: string;
  readonly provider: InjectionToken;
}

/** The provider is looked for in all modules, because `forTargets` does not know which one imports it. */
export async function providedClient(
  { name, provider }: WrappedTarget,
  modules: ModulesContainer,
): Promise<object> {
  const found = [...modules.values()].flatMap(({ providers }) => providers.get(provider) ?? []);
  // By then Nest has begun to make each of them, and they can be waited for.
  await nextTurn();
  await Promise.all(found.map(async ({ settlementSignal }) => settlementSignal?.asPromise()));
  const [client, ...others] = new Set(found.map(({ instance }): unknown => instance));
  if (isObject(client) && others.length === 0) return client;
  const token = typeof provider === 'function' ? provider.name : String(provider);
  throw new Error(
    others.length > 0
      ? `Several modules provide ${token}; give the target ${name} one of them by Targets.wrap`
      : `No module provides ${token}, which the target ${name} is to wrap`,
  );
}
