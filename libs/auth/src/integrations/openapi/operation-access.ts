import type { OpenAPIObject } from '@nestjs/swagger';
import type { AuthRuntime } from '../../auth.runtime.js';
import type { AccessRule } from '../../inbound/access-rule.js';

type Operation = NonNullable<OpenAPIObject['paths'][string]['get']>;
type Schemes = NonNullable<NonNullable<OpenAPIObject['components']>['securitySchemes']>;

/** The authenticators that OpenAPI has a way to describe. */
export function securitySchemes({ settings: { basic, cookie, session } }: AuthRuntime): Schemes {
  return {
    bearer: { type: 'http', scheme: 'bearer' },
    ...(basic && { basic: { type: 'http', scheme: 'basic' } }),
    ...(cookie && { cookie: { type: 'apiKey', in: 'cookie', name: cookie.name } }),
    ...(session && { session: { type: 'apiKey', in: 'cookie', name: session.cookieName } }),
  };
}

/** What rules ask of a caller, one phrase each. */
export function requirementsOf(rules: readonly AccessRule[]): string[] {
  return rules.flatMap(({ callers, scopes, permissions, roles, acr, maxAge }) =>
    [
      callers && `a ${callers.join(' or ')}`,
      scopes?.length && `scope ${scopes.join(' and ')}`,
      permissions?.length && `permission ${permissions.join(' and ')}`,
      roles && `role ${roles.join(' or ')}`,
      acr && `acr ${acr.join(' or ')}`,
      maxAge !== undefined && `a login within ${maxAge / 1000} s`,
    ].filter((phrase) => typeof phrase === 'string'),
  );
}

/** Writes the rules that the guard enforces into an operation. */
export function addAccess(
  operation: Operation,
  rules: readonly AccessRule[],
  runtime: AuthRuntime,
  version: string,
): Operation {
  if (rules.every((rule) => rule.public)) return Object.assign(operation, { security: [] });
  const schemes = securitySchemes(runtime);
  // Before 3.1 only OAuth schemes may list scopes.
  const scopes = version.startsWith('3.0')
    ? []
    : [...new Set(rules.flatMap((rule) => rule.scopes ?? []))];
  const names = runtime.gate.authenticatorsFor(rules);
  const described = names.filter((name) => name in schemes);
  const needs = requirementsOf(rules);
  return Object.assign(operation, {
    security: described.length > 0 ? described.map((name) => ({ [name]: scopes })) : undefined,
    description: [operation.description, `Needs ${needs.join('; ') || 'any verified caller'}.`]
      .filter(Boolean)
      .join('\n\n'),
    responses: {
      401: { description: `No valid credential (${names.join(', ')})` },
      ...(needs.length > 0 && { 403: { description: 'The caller lacks what the route needs' } }),
      ...operation.responses,
    },
  });
}
