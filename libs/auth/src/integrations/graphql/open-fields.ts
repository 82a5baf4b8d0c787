import { scanMethods } from '../../nest/handlers.js';
import type { Application } from '../../nest/integration.js';
import { declaredRules, isRestrictive } from '../../nest/rules.js';
import { refuseStart } from '../../nest/unenforced-rules.js';
import { isNestedResolver } from './resolvers.js';

export interface FieldOptions {
  readonly fieldResolverEnhancers?: readonly string[];
  /** Apollo's gateway has none. */
  readonly schema?: { getQueryType(): { getFields(): object } | null | undefined } | null;
}

const GUARD_FIELDS = "add fieldResolverEnhancers: ['guards'] to the GraphQLModule";

/** Stops a driver's start if Nest would run no guard on a nested resolver that needs one. */
export function refuseOpenFields(
  { modules, runtime }: Application,
  { fieldResolverEnhancers, schema }: FieldOptions,
): void {
  if (fieldResolverEnhancers?.includes('guards')) return;
  // In a subgraph it leads to nested resolvers with no query before them to close them.
  const closesEntities =
    runtime.settings.guard === 'all' && '_entities' in (schema?.getQueryType()?.getFields() ?? {});
  refuseStart(
    scanMethods(modules)
      .filter(isNestedResolver)
      .flatMap(({ type, name, handler }) => {
        const rules = declaredRules(type, handler);
        if (isRestrictive(rules))
          return `${type.name}.${name} is a field resolver, on which Nest runs no guard; ${GUARD_FIELDS}`;
        return closesEntities && rules.length === 0
          ? `${type.name}.${name} is open to anyone through _entities; ${GUARD_FIELDS}, or mark it @Public()`
          : [];
      }),
  );
}
