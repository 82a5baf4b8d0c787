import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { AuthError } from '../errors/auth.error.js';
import { logger } from '../telemetry/logger.js';
import { declaredRules, hasOwnRules, isRestrictive, originalOf } from './rules.js';

interface Members {
  readonly methods: ReadonlyMap<string, object>;
  readonly instances: readonly object[];
  hasWarned?: boolean;
}

/**
 * Nest tells a guard only which function it will call. A constructor may have bound or wrapped the
 * method, and then that function has none of the method's rules.
 */
export class ReplacedHandlers {
  readonly #found = new WeakMap<object, object>();
  readonly #classes = new WeakMap<object, Members>();

  constructor(private readonly modules: ModulesContainer) {}

  /** The method whose rules hold for `handler`. Throws if that cannot be told, and matters. */
  methodBehind(type: Type, handler: object): object {
    let method = this.#found.get(handler);
    if (!method) this.#found.set(handler, (method = this.#find(type, handler)));
    return method;
  }

  #find(type: Type, handler: object): object {
    const original = hasOwnRules(handler) ? handler : originalOf(handler);
    if (original) return original;
    const members = this.#membersOf(type);
    const all = [...members.methods];
    if (all.some(([, method]) => method === handler)) return handler;
    const held = all.filter(([name]) =>
      members.instances.some((instance) => Reflect.get(instance, name) === handler),
    );
    // A request-scoped instance is out of reach. The language names a bound function, not a minifier.
    const bound = /^(?:bound )+(.+)/.exec((handler as { name: string }).name)?.[1];
    const [only, ...others] = held.length > 0 ? held : all.filter(([name]) => name === bound);
    if (only && others.length === 0) return only[1];
    if (!all.some(([, method]) => isRestrictive(declaredRules(Object, method)))) return handler;
    const reason = `a handler of ${type.name} was replaced by a function that Baton cannot trace to its method, and so to its rules; wrap it with a decorator`;
    if (!members.hasWarned) logger.error(`A call is refused: ${reason}`);
    members.hasWarned = true;
    throw new AuthError('forbidden', reason);
  }

  #membersOf(type: Type): Members {
    let members = this.#classes.get(type);
    if (members) return members;
    const prototype = (type.prototype ?? {}) as Record<string, object>;
    const names = new MetadataScanner().getAllMethodNames(prototype);
    const instances = [...this.modules.values()]
      .flatMap(({ controllers, providers }) => [...controllers.values(), ...providers.values()])
      .map(({ instance }): unknown => instance)
      .filter((instance): instance is object => instance instanceof type);
    members = {
      methods: new Map(names.map((name) => [name, prototype[name] as object])),
      instances,
    };
    this.#classes.set(type, members);
    return members;
  }
}
