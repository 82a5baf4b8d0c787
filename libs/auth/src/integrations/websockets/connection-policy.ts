import type { ExecutionContext, Type } from '@nestjs/common';
import type { AuthRuntime } from '../../auth.runtime.js';
import type { ConnectionPolicy } from './admission.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import type { ScannedClass } from '../../nest/handlers.js';
import { declaredRules, isRestrictive, rulesOf } from '../../nest/rules.js';

/** Stands in for a gateway that has none. */
function handleConnection(): void {}

function connectionHandlerOf({ methods }: ScannedClass): object {
  return methods.find(({ name }) => name === 'handleConnection')?.handler ?? handleConnection;
}

function handlersOf({ methods }: ScannedClass): object[] {
  return methods.filter(({ kind }) => kind === 'socket').map(({ handler }) => handler);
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
      .filter(({ kind, handler }) => {
        const rules = declaredRules(type, handler);
        return kind === 'socket' && rules.length > 0 && !isRestrictive(rules);
      })
      .map(({ name }) => `${type.name}.${name}`),
  );
}

/** What `isPublic` is asked with when a client connects: a message with no data. */
function contextOf(type: Type, handler: object, client: object): ExecutionContext {
  const args = [client, undefined];
  const [first, none] = [(): object => client, (): undefined => undefined];
  return {
    getType: () => 'ws',
    getClass: () => type,
    getHandler: () => handler,
    getArgs: () => args,
    getArgByIndex: (index: number) => args[index],
    switchToWs: () => ({ getClient: first, getData: none, getPattern: none }),
    switchToHttp: () => ({ getRequest: first, getResponse: none, getNext: none }),
    switchToRpc: () => ({ getData: first, getContext: none }),
  } as unknown as ExecutionContext;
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
          const rules = await rulesOf(contextOf(gateway.type, handler, client), settings);
          if (!isRestrictive(rules)) return true;
        }
      }
      return false;
    },
  };
}
