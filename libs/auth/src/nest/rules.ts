import type { ExecutionContext } from '@nestjs/common';
import type { AuthSettings } from '../auth.options.js';
import { andThen, type MaybePromise } from '../base/maybe-promise.js';
import type { AccessRule } from '../inbound/access-rule.js';
import { logger } from '../telemetry/logger.js';
import { integrations } from './integrations.js';
import { madeMethodsOf } from './made-methods.js';

const RULES = Symbol('baton.rules');
const ORIGINAL = Symbol('baton.original');

const OPEN: readonly AccessRule[] = [{ public: true }];
const CLOSED: readonly AccessRule[] = [{}];

/** A rule, and the class or prototype whose decorator gave it. */
interface Written {
  readonly rule: AccessRule;
  readonly on: object;
}

/** What `declaredRules` gave, by class and handler, until a rule is added anywhere. */
let known = new WeakMap<object, WeakMap<object, readonly AccessRule[]>>();

/** The rules that are written on a class, after those that it inherits, or on a method. */
function declaredOn(holder: object): Written[] {
  return (Reflect.getMetadata(RULES, holder) as Written[] | undefined) ?? [];
}

export function addRule(rule: AccessRule): ClassDecorator & MethodDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    known = new WeakMap();
    const written = { rule, on: target };
    if (key === undefined)
      return Reflect.defineMetadata(RULES, [...declaredOn(target), written], target);
    const method: unknown = descriptor?.value;
    const isStatic = typeof target === 'function';
    if (typeof method !== 'function' || isStatic || typeof key === 'symbol') {
      if (rule.public) return;
      const { name } = isStatic ? target : target.constructor;
      throw new TypeError(`${name}.${String(key)} has an access rule, but cannot be a handler`);
    }
    Reflect.defineMetadata(RULES, [...declaredOn(method), written], method);
    Reflect.defineMetadata(RULES, [...declaredByName(target, key), written], target, key);
  };
}

function declaredByName(prototype: object, name: string): Written[] {
  return (Reflect.getOwnMetadata(RULES, prototype, name) as Written[] | undefined) ?? [];
}

/** A decorator that wraps a method, such as for a transaction, may leave its rules on the old one. */
export function restoreRules(prototype: object | null, name: string, method: object): void {
  if (!prototype) return;
  if (!Object.hasOwn(prototype, name))
    return restoreRules(Reflect.getPrototypeOf(prototype), name, method);
  const rules = new Set([...declaredByName(prototype, name), ...declaredOn(method)]);
  if (rules.size === 0) return;
  known = new WeakMap();
  Reflect.defineMetadata(RULES, [...rules], method);
}

/**
 * Gives each method that a decorator made from another the rules of that one.
 *
 * @returns the methods whose rules are on all that was made from them
 */
export function passOnRules(prototype: object | null): object[] {
  if (!prototype || prototype === Object.prototype) return [];
  const { sources, isComplete } = madeMethodsOf(prototype, declaredOn);
  const methods = prototype as Record<string, object>;
  for (const [name, source] of sources) {
    const method = methods[name] as object;
    const rules = new Set([...declaredByName(prototype, source), ...declaredOn(method)]);
    if (rules.size === declaredOn(method).length) continue;
    known = new WeakMap();
    Reflect.defineMetadata(RULES, [...rules], method);
  }
  const passed = isComplete ? [...sources.values()].map((name) => methods[name] as object) : [];
  return [...passed, ...passOnRules(Reflect.getPrototypeOf(prototype))];
}

export function hasOwnRules(handler: object): boolean {
  return declaredOn(handler).length > 0;
}

/** A tracer that wraps a handler copies its metadata, and so leads back to it. */
export function markOriginal(handler: object): void {
  Reflect.defineMetadata(ORIGINAL, handler, handler);
}

export function originalOf(handler: object): object | undefined {
  return Reflect.getMetadata(ORIGINAL, handler) as object | undefined;
}

/** Whether rules ask anything of a caller, as `@Public()` does not. */
export function isRestrictive(rules: readonly AccessRule[]): boolean {
  return rules.some((rule) => !rule.public);
}

/**
 * The rules of a handler, all of which must hold. Those of its class count too, unless the handler
 * is public. A public handler or class is closed again by any requirement beside or below it.
 */
export function declaredRules(controller: object, handler: object): readonly AccessRule[] {
  const own = declaredOn(handler);
  const declared = own.some(({ rule }) => rule.public) ? own : [...declaredOn(controller), ...own];
  if (declared.length === 0 && integrations().some((one) => one.opens?.(controller, handler)))
    return OPEN;
  // `@Authenticators` asks for no caller only if a `@Public()` stands beside it, or below.
  const isOpened = ({ on }: Written, index: number): boolean =>
    declared.some((other, at) => other.rule.public && (other.on === on || at > index));
  return declared.map((written, index) =>
    written.rule.authenticators
      ? { ...written.rule, public: isOpened(written, index) }
      : written.rule,
  );
}

function knownRules(controller: object, handler: object): readonly AccessRule[] {
  let byHandler = known.get(controller);
  if (!byHandler) known.set(controller, (byHandler = new WeakMap()));
  let rules = byHandler.get(handler);
  if (!rules) byHandler.set(handler, (rules = declaredRules(controller, handler)));
  return rules;
}

const warnedOf = new WeakSet<object>();

/** Only `true` opens a handler. A list of `undefined` from the reflector, say, is no yes. */
function rulesBy(answer: unknown, isPublic: object): readonly AccessRule[] {
  if (answer === true) return OPEN;
  if (answer && !warnedOf.has(isPublic)) {
    warnedOf.add(isPublic);
    logger.warn(
      `auth.isPublic gave a value of the type ${typeof answer}; only true opens a handler`,
    );
  }
  return CLOSED;
}

/**
 * The rules of a handler. With none of its own it needs a caller, unless the options open it.
 * @param method the one that the context's handler stands for
 */
export function rulesOf(
  context: ExecutionContext,
  { guard, isPublic }: Pick<AuthSettings, 'guard' | 'isPublic'>,
  method: object = context.getHandler(),
): MaybePromise<readonly AccessRule[]> {
  const declared = knownRules(context.getClass(), method);
  if (declared.length > 0) return declared;
  if (guard === 'marked') return OPEN;
  return isPublic ? andThen(isPublic(context), (answer) => rulesBy(answer, isPublic)) : CLOSED;
}
