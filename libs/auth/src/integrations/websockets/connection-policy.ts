import type { AuthRuntime } from '../../auth.runtime.js';
import type { ConnectionPolicy } from './admission.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import { contextOf } from '../../nest/context.js';
import { isMessageHandler } from './handlers.js';
import type { ScannedClass } from '../../nest/handlers.js';
import { declaredRules, isRestrictive, rulesOf } from '../../nest/rules.js';

/** Stands in for a gateway that has none. */
function handleConnection(): void {}

function connectionHandlerOf({ methods }: ScannedClass): object {
  return methods.find(({ name }) => name === 'handleConnection')?.handler ?? handleConnection;
}

function handlersOf({ methods }: ScannedClass): object[] {
  return methods.filter(isMessageHandler).map(({ handler }) => handler);
}

/** Those of its class and of its `handleConnection`, which add up as any handler's do. */
export function connectionRules(gateway: ScannedClass): readonly AccessRule[] {
  return declaredRules(gateway.type, connectionHandlerOf(gateway));
}

/** The `@Public()` handlers that no anonymous client can reach, as it cannot connect. */
export function shutInHandlers(gateways: readonly ScannedClass[]): string[] {
  if (!gateways.map(connectionRules).some(isRestrictive)) return [];
  return gateways.flatMap(({ type, methods }) =>
    methods
      .filter((method) => {
        const rules = declaredRules(type, method.handler);
        return isMessageHandler(method) && rules.length > 0 && !isRestrictive(rules);
      })
      .map(({ name }) => `${type.name}.${name}`),
  );
}

/** Who may connect to the server or namespace that these gateways share. */
export function policyOf(
  gateways: readonly ScannedClass[],
  { gate, settings }: AuthRuntime,
): ConnectionPolicy {
  const named = gateways.flatMap((gateway) => [
    connectionRules(gateway),
    ...handlersOf(gateway).map((handler) => declaredRules(gateway.type, handler)),
  ]);
  return {
    authenticators: [...new Set(named.flatMap((rules) => gate.authenticatorsFor(rules)))],
    rules: gateways.map(connectionRules).filter(isRestrictive),
    takesOwnTokens:
      settings.guard === 'marked' ||
      gateways.map(connectionRules).every((rules) => rules.length > 0 && !isRestrictive(rules)),
    async isOpen(client) {
      for (const gateway of gateways) {
        const handlers = handlersOf(gateway);
        // It only broadcasts, and has no rule that says to whom.
        if (handlers.length === 0) return true;
        for (const handler of [connectionHandlerOf(gateway), ...handlers]) {
          // What `isPublic` is asked with when a client connects: a message with no data.
          const context = contextOf('ws', gateway.type, handler, [client, undefined]);
          const rules = await rulesOf(context, settings);
          if (!isRestrictive(rules)) return true;
        }
      }
      return false;
    },
  };
}
