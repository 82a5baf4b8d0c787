import { AsyncLocalStorage } from 'node:async_hooks';

/** The `Authorization` header of the running request. */
export const current = new AsyncLocalStorage();

/** The hooks that Baton uses in an HTTP app, with nothing in them: what Nest charges for those. */
export function addBareHooks(nest) {
  const enter = (request, _response, next) => current.run(request.headers.authorization, next);
  const adapter = nest.getHttpAdapter();
  if (adapter.getType() === 'fastify') adapter.getInstance().addHook('onRequest', enter);
  else nest.use(enter);
  nest.useGlobalGuards({ canActivate: () => true });
  nest.useGlobalInterceptors({ intercept: (_context, next) => next.handle() });
}
