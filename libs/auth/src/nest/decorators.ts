import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { textOf } from '../base/json.js';
import { parseOptions } from '../base/options/problems.js';
import { duration, filledList, section, text } from '../base/options/values.js';
import { quote } from '../base/reason.js';
import type { Caller } from '../caller/caller.js';
import { addRule } from './rules.js';
import { callerOf } from './visit.js';

/** An unset variable or a list in a name's place would give a rule that means nothing. */
function named<Name extends string>(decorator: string, names: readonly Name[]): readonly Name[] {
  const odd = names.findIndex((name) => !textOf(name));
  if (names.length > 0 && odd < 0) return names;
  throw new TypeError(
    `@${decorator} takes one or more names as text, but was given ${quote(names[odd])}`,
  );
}

/** Open to anyone. A valid credential still gives a caller; a bad one counts as anonymous. */
export function Public(): ClassDecorator & MethodDecorator {
  return addRule({ public: true });
}

/** Needs a caller and nothing more. With `guard: 'marked'`, this is what closes a handler. */
export function Authenticated(): ClassDecorator & MethodDecorator {
  if (arguments.length > 0) throw new TypeError('Write @Authenticated(), with its parentheses');
  return addRule({});
}

/** The caller needs all of these scopes. */
export function Scopes(...scopes: [string, ...string[]]): ClassDecorator & MethodDecorator {
  return addRule({ scopes: named('Scopes', scopes) });
}

/** The caller needs any one of these roles. */
export function Roles(...roles: [string, ...string[]]): ClassDecorator & MethodDecorator {
  return addRule({ roles: named('Roles', roles) });
}

/** The caller needs all of these permissions. */
export function Permissions(
  ...permissions: [string, ...string[]]
): ClassDecorator & MethodDecorator {
  return addRule({ permissions: named('Permissions', permissions) });
}

/** Only these kinds of caller. */
export function Callers(
  ...callers: [Caller['kind'], ...Caller['kind'][]]
): ClassDecorator & MethodDecorator {
  if (!named('Callers', callers).every((kind) => kind === 'user' || kind === 'service'))
    throw new TypeError(`@Callers takes 'user' or 'service', but was given ${quote(callers)}`);
  return addRule({ callers });
}

const stepUpOptions = section({ acr: filledList(text).optional(), maxAge: duration.optional() });

/** The login must be of one of the classes in `acr`, and no older than `maxAge`, such as `5m`. */
export function StepUp(login: {
  readonly acr?: string | string[];
  readonly maxAge?: string;
}): ClassDecorator & MethodDecorator {
  const rule = parseOptions('@StepUp', stepUpOptions, login);
  const given: unknown[] = Object.values(login);
  if (given.length === 0 || given.includes(undefined))
    throw new TypeError('@StepUp needs acr, maxAge or both, and neither may be undefined');
  return addRule(rule);
}

/** Only these authenticators count, tried in this order. */
export function Authenticators(
  ...authenticators: [string, ...string[]]
): ClassDecorator & MethodDecorator {
  return addRule({ authenticators: named('Authenticators', authenticators) });
}

/** @internal */
export function currentCaller(_data: unknown, context: ExecutionContext): Caller | undefined {
  return callerOf(context);
}

const callerParameter = createParamDecorator(currentCaller);

/** The request's `Caller`; `undefined` in an anonymous request to a public handler. */
export function CurrentCaller(): ParameterDecorator {
  return callerParameter();
}
