import type { AuthRuntime } from '../auth.runtime.js';
import { ConfigError } from '../base/options/problems.js';
import { logger } from '../telemetry/logger.js';
import { scanClasses, type ScannedClass, type ScannedMethod } from './handlers.js';
import type { Application, Installed, Integration } from './integration.js';
import { declaredRules, isRestrictive } from './rules.js';

type Reports = ReadonlyMap<Integration, Installed>;

const NO_HANDLER =
  'move the rule to the handler that calls it, check CallerContext.current or, if a package calls it with a message, add @Receives';

/** Stops the start, unless there is nothing to say. */
export function refuseStart(messages: Iterable<string>): void {
  const problems = [...new Set(messages)].map((message) => ({ path: [], message }));
  if (problems.length > 0) throw new ConfigError('The use of access rules', problems);
}

/** Each integration that would call it has to say that it guards it. */
function methodProblems(method: ScannedMethod, reports: Reports): string[] {
  const { type, handler, owners } = method;
  // The rules of a class are for its handlers.
  if (!isRestrictive(declaredRules(owners.length > 0 ? type : Object, handler))) return [];
  if (owners.length === 0 && !method.isSource)
    return [`is not a handler that Nest guards; ${NO_HANDLER}`];
  return owners
    .map((owner) => reports.get(owner)?.guards?.(method) ?? 'is guarded by nothing')
    .filter((report) => report !== true);
}

function problemsOf({ type, methods }: ScannedClass, reports: Reports): string[] {
  const problems = methods.flatMap((method) =>
    methodProblems(method, reports).map((problem) => `${type.name}.${method.name} ${problem}`),
  );
  const isServed =
    methods.some(({ owners }) => owners.length > 0) ||
    [...reports.keys()].some((integration) => integration.serves?.(type));
  if (!isServed && isRestrictive(declaredRules(type, Object)))
    problems.push(`${type.name} has no handler that Nest guards; ${NO_HANDLER}`);
  return problems;
}

function unknownAuthenticators({ type, methods }: ScannedClass, { gate }: AuthRuntime): string[] {
  return methods
    .flatMap(({ handler }) => declaredRules(type, handler))
    .flatMap(({ authenticators = [] }) => authenticators.filter((name) => !gate.knows(name)))
    .map((name) => `${type.name} asks for the authenticator "${name}", which is not configured`);
}

/** Stops the start of an application that has a rule which no integration reports as enforced. */
export function refuseUnenforcedRules({ modules, runtime }: Application, reports: Reports): void {
  const classes = [...scanClasses(modules)];
  // Their handlers fail, but one config of several may leave them unused on purpose.
  for (const message of new Set(classes.flatMap((one) => unknownAuthenticators(one, runtime))))
    logger.error(message);
  refuseStart(classes.flatMap((one) => problemsOf(one, reports)));
}
