import type { ExecutionContext, INestApplication } from '@nestjs/common';
import { MetadataScanner, ModulesContainer } from '@nestjs/core';
import type * as Swagger from '@nestjs/swagger';
import { isThenable } from '../../base/maybe-promise.js';
import type { AuthSettings } from '../../auth.options.js';
import { AuthRuntime } from '../../auth.runtime.js';
import { requirePeer } from '../../base/optional-peer.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import { declaredRules, rulesOf } from '../../nest/rules.js';
import { addAccess, securitySchemes } from './operation-access.js';
import requireSwagger from './require-swagger.cjs';

/** Carries a handler's rules through Swagger's scan, which knows its path. */
const RULES = 'x-baton-rules';
/** Swagger never replaces an extension on a handler, so each document has a key of its own. */
let documents = 0;

/** None for a handler that is left to the application's own guards, whose annotations then stand. */
function documentedRules(
  type: object,
  handler: object,
  settings: AuthSettings,
): readonly AccessRule[] {
  if (settings.guard === 'marked') return declaredRules(type, handler);
  const context = { getClass: () => type, getHandler: () => handler, getType: () => 'http' };
  try {
    const rules = rulesOf(context as ExecutionContext, settings);
    if (!isThenable(rules)) return rules;
    rules.catch(() => undefined);
  } catch {
    // An `isPublic` that needs a request cannot be asked here, and the handler is shown as closed.
  }
  return [{}];
}

/** As `SwaggerModule.createDocument`, with each operation's security taken from the auth decorators. */
export function createOpenApiDocument(
  app: INestApplication,
  config: Omit<Swagger.OpenAPIObject, 'paths'>,
  options?: Swagger.SwaggerDocumentOptions,
): Swagger.OpenAPIObject {
  const { ApiExtension, SwaggerModule } = requirePeer<typeof Swagger>(
    '@nestjs/swagger',
    'An OpenAPI document',
    requireSwagger,
  );
  const runtime = app.get(AuthRuntime);
  const key = `${RULES}-${++documents}`;
  for (const module of app.get(ModulesContainer).values()) {
    for (const { metatype } of module.controllers.values()) {
      const prototype = metatype?.prototype as Record<string, object> | undefined;
      for (const name of new MetadataScanner().getAllMethodNames(prototype ?? null)) {
        const handler = prototype?.[name];
        if (!metatype || !handler) continue;
        const rules = documentedRules(metatype, handler, runtime.settings);
        ApiExtension(key, rules)(prototype, name, { value: handler });
      }
    }
  }
  const document = SwaggerModule.createDocument(app, config, options);
  for (const operation of Object.values(document.paths).flatMap(
    (path) => Object.values(path) as Parameters<typeof addAccess>[0][],
  )) {
    const rules = Reflect.get(operation, key) as AccessRule[] | undefined;
    for (const name of Object.keys(operation))
      if (name.startsWith(RULES)) Reflect.deleteProperty(operation, name);
    if (rules?.length) addAccess(operation, rules, runtime, document.openapi);
  }
  const { components } = document;
  return {
    ...document,
    components: {
      ...components,
      securitySchemes: { ...securitySchemes(runtime), ...components?.securitySchemes },
    },
  };
}
