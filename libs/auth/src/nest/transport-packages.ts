import { Get, type Type } from '@nestjs/common';
import { hookServers } from '../integrations/microservices/messages/server-hooks.js';
import { kindOf, type HandlerKind, type ScannedClass } from './handlers.js';
import { probeClass, probeMethod } from './probe.js';
import { transportExceptions } from './transport-exceptions.js';

const ROUTE_KEYS: unknown[] = Reflect.getOwnMetadataKeys(probeMethod(Get()));

/** Whether some decorator has marked a method in a way that a plain route is not. */
function isMarked({ methods }: ScannedClass): boolean {
  return methods.some(({ handler }) =>
    Reflect.getOwnMetadataKeys(handler).some(
      (key: unknown) => typeof key === 'string' && !ROUTE_KEYS.includes(key),
    ),
  );
}

/** An optional package, if any of these classes may use it. With a known handler it must be there. */
async function loadFor<Exports>(
  classes: readonly ScannedClass[],
  kinds: readonly HandlerKind[],
  load: () => Promise<Exports>,
): Promise<Exports | undefined> {
  if (classes.some(({ methods }) => methods.some(({ kind }) => kind && kinds.includes(kind))))
    return load();
  return classes.some(isMarked) ? load().catch(() => undefined) : undefined;
}

function requireKind(name: string, expected: HandlerKind, found: HandlerKind | undefined): void {
  if (found !== expected)
    throw new Error(`Baton cannot find the handlers of this version of ${name} to guard them`);
}

/**
 * Loads the packages whose handlers the application may have. Their own decorators must mark a
 * method as Baton expects, or a handler could go unseen.
 * @returns whether @nestjs/microservices is among them
 */
export async function loadTransportPackages(classes: readonly ScannedClass[]): Promise<boolean> {
  const providers = classes.filter(({ isController }) => !isController);
  const ws = await loadFor(providers, ['socket'], () => import('@nestjs/websockets'));
  if (ws) {
    const gateway = probeClass(ws.WebSocketGateway()) as Type;
    const found = kindOf(gateway, probeMethod(ws.SubscribeMessage('probe')), false);
    requireKind('@nestjs/websockets', 'socket', found);
    transportExceptions.ws = ws.WsException;
  }
  const controllers = classes.filter(({ isController }) => isController);
  const rpc = await loadFor(
    controllers,
    ['message', 'event'],
    () => import('@nestjs/microservices'),
  );
  if (!rpc) return false;
  for (const [kind, decorator] of [
    ['message', rpc.MessagePattern('probe')],
    ['message', rpc.GrpcMethod('probe', 'probe')],
    ['event', rpc.EventPattern('probe') as MethodDecorator],
  ] as const)
    requireKind('@nestjs/microservices', kind, kindOf(Object, probeMethod(decorator), true));
  transportExceptions.rpc = rpc.RpcException;
  hookServers(rpc);
  return true;
}
