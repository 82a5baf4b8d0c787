import type { Integration } from './integration.js';

// One list for the process, because a parameter decorator is given nothing of its application.
let inUse: readonly Integration[] = [];

export function useIntegrations(list: readonly Integration[]): void {
  inUse = list;
}

export function integrations(): readonly Integration[] {
  return inUse;
}
