import { PATH } from '../../nest/enhancers.js';
import type { Method } from '../../nest/integration.js';

export function isRoute({ isController, handler }: Method): boolean {
  return isController && Reflect.hasMetadata(PATH, handler);
}
