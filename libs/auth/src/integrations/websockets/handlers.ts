import type { Type } from '@nestjs/common';
import type { Method } from '../../nest/integration.js';

/** What Nest calls a gateway. */
export function isSocketClass(type: Type): boolean {
  return Reflect.hasMetadata('websockets:is_gateway', type);
}

export function isMessageHandler({
  type,
  handler,
  isController,
}: Omit<Method, 'module' | 'name'>): boolean {
  return (
    !isController &&
    Reflect.hasMetadata('websockets:message_mapping', handler) &&
    isSocketClass(type)
  );
}

/** Its rules apply to the connection. */
export function isConnectionHandler({ type, name }: Method): boolean {
  return name === 'handleConnection' && isSocketClass(type);
}
