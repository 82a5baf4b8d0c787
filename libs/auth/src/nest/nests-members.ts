import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { requireMembers } from '../channels/supported.js';
import { GlobalGuard } from './global.guard.js';

export const NEST = { '@nestjs/core': '^11.0.0 || ^12.0.0' };

/** What the core uses of Nest's container, tried on Baton's own module while that is being made. */
export function requireNestsMembers(modules: ModulesContainer, config: ApplicationConfig): void {
  const need = (holder: object | undefined, ...members: string[]): void =>
    requireMembers(NEST, '@nestjs/core', holder ?? {}, ...members);
  need(config, 'addGlobalInterceptor', 'getGlobalInterceptors', 'getGlobalRequestInterceptors');
  need(config, 'addGlobalFilter', 'getGlobalFilters');
  const all = [...modules.values()];
  need(all[0], 'controllers', 'providers', 'injectables', 'middlewares', 'addInjectable');
  const providers = [...(all.find((one) => one.providers.has(GlobalGuard))?.providers ?? [])];
  need(providers.find(([token]) => token === GlobalGuard)?.[1], 'metatype', 'settlementSignal');
  need(providers.find(([, provider]) => provider.isFactory)?.[1], 'inject');
}
