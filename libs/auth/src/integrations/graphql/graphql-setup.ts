import { types } from 'node:util';
import type { ModulesContainer } from '@nestjs/core';
import { isObject } from '../../base/json.js';

export interface GraphqlOptions {
  readonly fieldResolverEnhancers?: readonly string[];
  readonly driver?: unknown;
}

function hasMethod(type: unknown, name: string): boolean {
  return typeof type === 'function' && isObject(type.prototype) && name in type.prototype;
}

function isDriver(type: unknown): boolean {
  return hasMethod(type, 'mergeDefaultOptions');
}

/** Another package's proxy may throw when it is read outside a request. */
function hasDriver(instance: unknown): instance is GraphqlOptions {
  return (
    !types.isProxy(instance) &&
    isObject(instance) &&
    isDriver(Object.getOwnPropertyDescriptor(instance, 'driver')?.value)
  );
}

/** The options of each `GraphQLModule`, known by their driver. Those of `forRootAsync` lack it. */
export function graphqlOptionsIn(modules: ModulesContainer): GraphqlOptions[] {
  return [...modules.values()].flatMap(({ providers }) => {
    const driver = [...providers].find(([token]) => isDriver(token))?.[1].metatype;
    const late: unknown = providers.get('GqlModuleOptions')?.instance;
    if (driver && isObject(late)) return [{ ...late, driver }];
    return [...providers.values()].map(({ instance }): unknown => instance).filter(hasDriver);
  });
}

/** A subgraph's driver is given the factory of federated schemas. */
export function isSubgraph({ driver }: GraphqlOptions): boolean {
  const given = Reflect.getMetadata('design:paramtypes', driver as object) as unknown[] | undefined;
  return given?.some((type) => hasMethod(type, 'buildFederatedSchema')) ?? false;
}
