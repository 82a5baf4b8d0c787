import type { ModulesContainer } from '@nestjs/core';
import { isObject } from '../../base/json.js';
import type { NestModuleRef } from '../../nest/integration.js';

export interface Driver<Options> {
  start(options: Options): Promise<unknown>;
}

/** Is given the module's copy of the options, so the application's own object stays as it is. */
type Starter<Options> = (
  options: Options,
  start: Driver<Options>['start'],
  driver: object,
) => Promise<unknown>;

/** By the methods of `AbstractGraphQLDriver`, as its package is optional and a minifier renames it. */
function isDriverClass(type: unknown): boolean {
  const prototype: unknown = typeof type === 'function' && type.prototype;
  return isObject(prototype) && 'mergeDefaultOptions' in prototype && 'generateSchema' in prototype;
}

/**
 * Has each driver started by `starter`.
 * @returns whether a `GraphQLModule` has started without it, by a sign that the hook does not use
 */
export function hookDrivers<Options>(
  modules: ModulesContainer,
  starter: Starter<Options>,
): () => boolean {
  const drivers = new Map<Driver<Options>, NestModuleRef[]>();
  for (const module of modules.values())
    for (const [token, { instance }] of module.providers) {
      const driver = instance as Driver<Options>;
      if (isDriverClass(token)) drivers.set(driver, [...(drivers.get(driver) ?? []), module]);
    }
  const started = new Set<NestModuleRef>();
  for (const [driver, holders] of drivers) {
    const start = driver.start.bind(driver);
    driver.start = (options) => {
      for (const module of holders) started.add(module);
      return starter(options, start, driver);
    };
  }
  return () =>
    [...modules.values()].some(
      (module) => 'graphQlAdapter' in (module.instance ?? {}) && !started.has(module),
    );
}
