import { VersioningType } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { ScopedRoutes } from './route-scopes.js';
import { scopesOf } from '../../../inbound/access-rule.js';
import { scanClasses } from '../../../nest/handlers.js';
import { isRoute } from '../routes.js';
import { declaredRules } from '../../../nest/rules.js';

/** `MODULE_PATH` of @nestjs/common, under which `RouterModule` keeps a module's path. */
const MODULE_PATH = '__module_path__';

function pathsOn(holder: object, key = 'path'): string[] {
  return [(Reflect.getMetadata(key, holder) as string | string[] | undefined) ?? ''].flat();
}

/** A route's path as a regular expression. It describes the route, and decides no access. */
function patternOf(path: string): string {
  const segments = path.replaceAll('{/', '/{').split('/').filter(Boolean);
  return segments
    .map((segment) => {
      if (segment.includes('*')) return '(?:/.*)?';
      if (/^\{|\?$/.test(segment)) return '(?:/[^/]+)?';
      return segment.includes(':') ? '/[^/]+' : `/${segment.replace(/[^\w-]/g, '\\$&')}`;
    })
    .join('');
}

/** The scopes that the application's controllers need. */
export function controllerScopes(
  modules: ModulesContainer,
  config: ApplicationConfig,
): ScopedRoutes {
  const prefix = patternOf(config.getGlobalPrefix());
  const start =
    (config.getGlobalPrefixOptions().exclude?.length ? `(?:${prefix})?` : prefix) +
    (config.getVersioning()?.type === VersioningType.URI ? '(?:/[^/]+)?' : '');
  const routes = [...scanClasses(modules, ({ isController }) => isController)].flatMap(
    ({ module, type, methods }) =>
      methods.filter(isRoute).map(({ handler }) => {
        const [base = ''] = pathsOn(module.metatype, MODULE_PATH + modules.applicationId);
        const paths = pathsOn(type).flatMap((outer) =>
          pathsOn(handler).map((inner) => patternOf(`${base}/${outer}/${inner}`)),
        );
        return {
          pattern: new RegExp(`^${start}(?:${paths.join('|')})/?$`),
          scopes: scopesOf(declaredRules(type, handler)),
        };
      }),
  );
  return {
    scopes: routes.flatMap(({ scopes }) => scopes),
    scopesAt(path) {
      const found = routes.filter(({ pattern }) => pattern.test(path));
      return found.length > 0 ? found.flatMap(({ scopes }) => scopes) : undefined;
    },
  };
}
