import type { ExecutionContext, Type } from '@nestjs/common';

/** What guards and `isPublic` are asked with where Nest makes no context. */
export function contextOf(
  channel: string,
  type: Type,
  handler: object,
  args: unknown[],
): ExecutionContext {
  const [first, second, none] = [(): unknown => args[0], (): unknown => args[1], (): void => {}];
  return {
    getType: () => channel,
    getClass: () => type,
    getHandler: () => handler,
    getArgs: () => args,
    getArgByIndex: (index: number) => args[index],
    switchToWs: () => ({ getClient: first, getData: second, getPattern: none }),
    switchToHttp: () => ({ getRequest: first, getResponse: second, getNext: none }),
    switchToRpc: () => ({ getData: first, getContext: second }),
  } as unknown as ExecutionContext;
}
