import type { ModulesContainer } from '@nestjs/core';
import type { AuthRuntime } from '../auth.runtime.js';
import { ConfigError } from '../base/options/problems.js';
import { logger } from '../telemetry/logger.js';
import { CONTROLLER } from './enhancers.js';
import { graphqlOptionsIn, isSubgraph } from '../integrations/graphql/graphql-setup.js';
import { isGateway, scanClasses, type Method, type ScannedClass } from './handlers.js';
import { declaredRules, isRestrictive } from './rules.js';

interface Graphql {
  readonly guardsFields: boolean;
  /** A subgraph's `_entities` leads to nested resolvers with no query before them to close them. */
  readonly closesEntities: boolean;
}

const GUARD_FIELDS = "add fieldResolverEnhancers: ['guards'] to the GraphQLModule";
const NO_HANDLER = 'move the rule to the handler that calls it, or check CallerContext.current';

function graphqlOf(modules: ModulesContainer, guardsAll: boolean): Graphql {
  const unguarded = graphqlOptionsIn(modules).filter(
    (options) => !options.fieldResolverEnhancers?.includes('guards'),
  );
  return {
    guardsFields: unguarded.length === 0,
    closesEntities: guardsAll && unguarded.some(isSubgraph),
  };
}

function methodProblem(
  { type }: ScannedClass,
  { name, handler, kind }: Method,
  graphql: Graphql,
): string | undefined {
  // Nest never runs guards on this one.
  const nested = (kind === 'field' || kind === 'reference') && name !== '__resolveType';
  if (nested && !graphql.guardsFields) {
    if (isRestrictive(declaredRules(type, handler)))
      return `is a field resolver, on which Nest runs no guard; ${GUARD_FIELDS}`;
    if (graphql.closesEntities && declaredRules(type, handler).length === 0)
      return `is open to anyone through _entities; ${GUARD_FIELDS}, or mark it @Public()`;
  }
  // Its rules apply to the connection.
  if (name === 'handleConnection' && isGateway(type)) return undefined;
  if ((!kind || name === '__resolveType') && isRestrictive(declaredRules(Object, handler)))
    return `is not a handler that Nest guards; ${NO_HANDLER}`;
  return undefined;
}

function problemsOf(scanned: ScannedClass, graphql: Graphql): string[] {
  const { type, methods } = scanned;
  const problems = methods.flatMap((method) => {
    const problem = methodProblem(scanned, method, graphql);
    return problem ? `${type.name}.${method.name} ${problem}` : [];
  });
  // A controller that has no route yet lets nothing through.
  const idle = Reflect.hasMetadata(CONTROLLER, type) || isGateway(type);
  if (!idle && !methods.some(({ kind }) => kind) && isRestrictive(declaredRules(type, Object)))
    problems.push(`${type.name} has no handler that Nest guards; ${NO_HANDLER}`);
  return problems;
}

function unknownAuthenticators({ type, methods }: ScannedClass, { gate }: AuthRuntime): string[] {
  return methods
    .flatMap(({ handler }) => declaredRules(type, handler))
    .flatMap(({ authenticators = [] }) => authenticators.filter((name) => !gate.knows(name)))
    .map((name) => `${type.name} asks for the authenticator "${name}", which is not configured`);
}

/** Stops the start of an application in which a rule would be skipped. */
export function refuseUnenforcedRules(modules: ModulesContainer, runtime: AuthRuntime): void {
  const classes = [...scanClasses(modules)];
  // Their handlers fail, but one config of several may leave them unused on purpose.
  for (const message of new Set(classes.flatMap((one) => unknownAuthenticators(one, runtime))))
    logger.error(message);
  const graphql = graphqlOf(modules, runtime.settings.guard === 'all');
  const messages = new Set(classes.flatMap((one) => problemsOf(one, graphql)));
  if (messages.size === 0) return;
  throw new ConfigError(
    'The use of access rules',
    [...messages].map((message) => ({ path: [], message })),
  );
}
