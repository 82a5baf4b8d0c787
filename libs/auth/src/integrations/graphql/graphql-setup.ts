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

/** The options of each `GraphQLModule`, known by their driver. */
export function graphqlOptionsIn(modules: ModulesContainer): GraphqlOptions[] {
  return [...modules.values()]
    .flatMap(({ providers }) => [...providers.values()])
    .map(({ instance }): unknown => instance)
    .filter(
      (instance): instance is GraphqlOptions =>
        // Another package's proxy may throw when it is read outside a request.
        !types.isProxy(instance) &&
        isObject(instance) &&
        hasMethod(
          Object.getOwnPropertyDescriptor(instance, 'driver')?.value,
          'mergeDefaultOptions',
        ),
    );
}

/** A subgraph's driver is given the factory of federated schemas. */
export function isSubgraph({ driver }: GraphqlOptions): boolean {
  const given = Reflect.getMetadata('design:paramtypes', driver as object) as unknown[] | undefined;
  return given?.some((type) => hasMethod(type, 'buildFederatedSchema')) ?? false;
}
