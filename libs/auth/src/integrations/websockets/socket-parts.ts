import type { AuthRuntime } from '../../auth.runtime.js';
import { watchPartsOf } from '../../watch-parts.js';
import type { SocketParts } from './connection.js';

export function socketPartsOf(runtime: AuthRuntime): SocketParts {
  return { gate: runtime.gate, events: runtime.events, ...watchPartsOf(runtime) };
}
