import { setImmediate as nextTurn } from 'node:timers/promises';
import { Scope, type InjectionToken } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { isObject } from '../base/json.js';

/** A target with no `url`, and the token of the client or queue by which it is reached. */
export interface WrappedTarget {
  readonly name: string;
  readonly provider: InjectionToken;
}

/** How a provider comes to have many instances. Nest then holds none, or one that it never constructed. */
function scopeOf(found: { scope?: Scope; isDependencyTreeStatic(): boolean }): string | undefined {
  if (found.scope === Scope.TRANSIENT) return 'is transient';
  if (found.scope === Scope.REQUEST) return 'is request-scoped';
  return found.isDependencyTreeStatic() ? undefined : 'depends on a request-scoped provider';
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
  const token = typeof provider === 'function' ? provider.name : String(provider);
  if (found.length === 0)
    throw new Error(`No module provides ${token}, which the target ${name} is to wrap`);
  const scope = found.map(scopeOf).find(Boolean);
  if (scope)
    throw new Error(
      `${token} ${scope}, so forTargets has no single client to wrap. Inject ${token} and Targets, and call targets.wrap('${name}', client)`,
    );
  const [client, ...others] = new Set(found.map(({ instance }): unknown => instance));
  if (others.length > 0)
    throw new Error(
      `Several modules provide ${token}; give the target ${name} one of them by Targets.wrap`,
    );
  if (!isObject(client))
    throw new Error(`What ${token} provides is no client or queue for the target ${name} to wrap`);
  return client;
}
