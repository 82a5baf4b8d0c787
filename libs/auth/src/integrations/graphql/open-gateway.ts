import type { AuthRuntime } from '../../auth.runtime.js';
import { isObject } from '../../base/json.js';
import { logger } from '../../telemetry/logger.js';
import { hasMiddleware, hasPassedMiddleware } from '../http/middleware.js';

export interface GatewayOptions {
  readonly gateway?: unknown;
  server?: { readonly path?: string; readonly plugins?: readonly unknown[] };
}

/**
 * Apollo's gateway has no resolver, so no guard runs for it. Nothing tells at the start where a
 * middleware was mounted: if there is one, the first request that comes past it is warned of.
 *
 * @returns what to do once the application has started
 */
export function watchGateway(options: GatewayOptions, runtime: AuthRuntime): () => void {
  const { gateway, server } = options;
  if (!isObject(gateway) || !server) return () => undefined;
  let hasWarned = false;
  const warn = (): void => {
    if (hasWarned) return;
    hasWarned = true;
    logger.warn(
      "Apollo's gateway checks no credential, and sends none to its subgraphs. " +
        `Add to main.ts: app.use('${server.path ?? '/graphql'}', app.get(Receiver).middleware())`,
    );
  };
  const plugin = {
    requestDidStart(): Promise<void> {
      if (!hasPassedMiddleware()) warn();
      return Promise.resolve();
    },
  };
  options.server = { ...server, plugins: [...(server.plugins ?? []), plugin] };
  return () => {
    if (!hasMiddleware(runtime)) warn();
  };
}
