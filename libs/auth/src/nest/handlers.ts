import type { ExecutionContext, Type } from '@nestjs/common';
import { ApplicationConfig, MetadataScanner, ModuleRef, type ModulesContainer } from '@nestjs/core';
import type { Integration, Method, NestModuleRef } from './integration.js';
import { integrations } from './integrations.js';
import { markOriginal, passOnRules, restoreRules } from './rules.js';

export interface ScannedMethod extends Method {
  /** Those whose handler it is. None for an ordinary method. */
  readonly owners: readonly Integration[];
  /** Whether a decorator has made other methods from it, which have its rules. */
  readonly isSource: boolean;
}

export interface ScannedClass {
  readonly module: NestModuleRef;
  readonly type: Type;
  readonly isController: boolean;
  readonly methods: readonly ScannedMethod[];
}

export function nameOf(context: ExecutionContext): string {
  // Some packages give Nest a bound copy of the method.
  return `${context.getClass().name}.${context.getHandler().name.replace(/^bound /, '')}`;
}

/** A class that Nest makes is known before its instance; a factory's or a value's, only by that. */
function classOf(wrapper: { metatype?: unknown; instance?: unknown; inject?: unknown }): unknown {
  const { metatype, instance, inject } = wrapper;
  if (metatype && !inject) return metatype;
  return typeof instance === 'object' && instance
    ? Reflect.getPrototypeOf(instance)?.constructor
    : undefined;
}

/** Nest gives each module these two. They have no handler, and more methods than most modules. */
const IN_EVERY_MODULE = new Set<unknown>([ApplicationConfig, ModuleRef]);

type IsWanted = (candidate: Pick<Method, 'type' | 'isController'>) => boolean;

/** The classes of an application, with their methods. It keeps nothing, as an app may decorate one at any time. */
export function* scanClasses(
  modules: ModulesContainer,
  isWanted: IsWanted = () => true,
): Generator<ScannedClass> {
  const scanner = new MetadataScanner();
  for (const module of modules.values()) {
    const { controllers, providers, injectables, middlewares } = module;
    for (const wrappers of [controllers, providers, injectables, middlewares]) {
      const isController = wrappers === controllers;
      for (const [token, wrapper] of [...wrappers]) {
        if (IN_EVERY_MODULE.has(token)) continue;
        const type = classOf(wrapper) as Type | undefined;
        const prototype = type?.prototype as Record<string, object> | undefined;
        if (!type || !prototype || type === Object || !isWanted({ type, isController })) continue;
        const sources = passOnRules(prototype);
        const methods = scanner.getAllMethodNames(prototype).map((name) => {
          const method = { module, type, isController, name, handler: prototype[name] as object };
          restoreRules(prototype, name, method.handler);
          const owners = integrations().filter((one) => one.isHandler?.(method));
          if (owners.length > 0) markOriginal(method.handler);
          return { ...method, owners, isSource: sources.includes(method.handler) };
        });
        yield { module, type, isController, methods };
      }
    }
  }
}

export function scanMethods(modules: ModulesContainer, isWanted?: IsWanted): ScannedMethod[] {
  return [...scanClasses(modules, isWanted)].flatMap(({ methods }) => methods);
}
