import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { PATH } from './enhancers.js';
import { markOriginal, restoreRules } from './rules.js';

export type NestModuleRef = NonNullable<ReturnType<ModulesContainer['get']>>;

/** How Nest calls a method from outside. `field` and `reference` are GraphQL's nested resolvers. */
export type HandlerKind =
  'route' | 'message' | 'event' | 'socket' | 'job' | 'operation' | 'field' | 'reference';

export interface Method {
  readonly name: string;
  readonly handler: object;
  /** Nothing for a method that is no handler. */
  readonly kind: HandlerKind | undefined;
}

export interface ScannedClass {
  readonly module: NestModuleRef;
  readonly type: Type;
  readonly isController: boolean;
  readonly methods: readonly Method[];
}

/** `PatternHandler.EVENT` of @nestjs/microservices. */
const EVENT = 2;

/**
 * The keys of optional packages are spelled out. One that has changed is loud: those of messages and
 * sockets are checked at the start, and a rule on a method of no kind stops it.
 */
export function kindOf(
  type: Type,
  handler: object,
  isController: boolean,
): HandlerKind | undefined {
  const on = (holder: object, key: unknown): unknown => Reflect.getMetadata(key, holder);
  if (isController) {
    const pattern = on(handler, 'microservices:handler_type');
    if (pattern !== undefined) return pattern === EVENT ? 'event' : 'message';
    return on(handler, PATH) === undefined ? undefined : 'route';
  }
  if (on(handler, 'websockets:message_mapping') && isGateway(type)) return 'socket';
  if (
    on(type, 'bullmq:processor_metadata') &&
    handler === Reflect.get(type.prototype as object, 'process')
  )
    return 'job';
  const parent = on(handler, 'graphql:resolver_type') ?? on(type, 'graphql:resolver_type');
  if (parent === 'Query' || parent === 'Mutation' || parent === 'Subscription') return 'operation';
  if (on(handler, 'graphql:resolve_reference')) return 'reference';
  return on(handler, 'graphql:resolve_property') ? 'field' : undefined;
}

/** Whether a message or socket handler also answers HTTP requests, as a route or a resolver. */
export function isAlsoHttp(handler: object): boolean {
  return [PATH, 'graphql:resolver_type'].some((key) => Reflect.hasMetadata(key, handler));
}

export function isGateway(type: Type): boolean {
  return Reflect.hasMetadata('websockets:is_gateway', type);
}

/** A class that Nest makes is known before its instance; a factory's or a value's, only by that. */
function classOf(wrapper: { metatype?: unknown; instance?: unknown; inject?: unknown }): unknown {
  const { metatype, instance, inject } = wrapper;
  if (metatype && !inject) return metatype;
  return typeof instance === 'object' && instance
    ? Reflect.getPrototypeOf(instance)?.constructor
    : undefined;
}

/** Every class of an application, with its methods. */
export function* scanClasses(modules: ModulesContainer): Generator<ScannedClass> {
  const scanner = new MetadataScanner();
  for (const module of modules.values()) {
    const { controllers, providers, injectables, middlewares } = module;
    for (const wrappers of [controllers, providers, injectables, middlewares]) {
      const isController = wrappers === controllers;
      for (const wrapper of [...wrappers.values()]) {
        const type = classOf(wrapper) as Type | undefined;
        const prototype = type?.prototype as Record<string, object> | undefined;
        if (!type || !prototype || type === Object) continue;
        const methods = scanner.getAllMethodNames(prototype).map((name) => {
          const handler = prototype[name] as object;
          restoreRules(prototype, name, handler);
          const kind = kindOf(type, handler, isController);
          if (kind) markOriginal(handler);
          return { name, handler, kind };
        });
        yield { module, type, isController, methods };
      }
    }
  }
}
