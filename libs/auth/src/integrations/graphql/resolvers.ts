import type { Method } from '../../nest/integration.js';

function isOperation({ type, handler }: Method): boolean {
  const key = 'graphql:resolver_type';
  const parent: unknown = Reflect.getMetadata(key, handler) ?? Reflect.getMetadata(key, type);
  return parent === 'Query' || parent === 'Mutation' || parent === 'Subscription';
}

/** A field's or a reference's. Nest runs guards there only if asked, and never on `__resolveType`. */
export function isNestedResolver(method: Method): boolean {
  const { isController, name, handler } = method;
  return (
    !isController &&
    name !== '__resolveType' &&
    !isOperation(method) &&
    ['graphql:resolve_reference', 'graphql:resolve_property'].some((key) =>
      Reflect.getMetadata(key, handler),
    )
  );
}

export function isResolver(method: Method): boolean {
  return isNestedResolver(method) || (!method.isController && isOperation(method));
}
