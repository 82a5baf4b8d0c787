import { randomBytes } from 'node:crypto';
import type { MaybePromise } from '../base/maybe-promise.js';
import { Secret } from '../base/secret.js';
import { AuthError } from '../errors/auth.error.js';
import type { AuthEvents } from '../telemetry/auth-events.js';
import { guardedStore, guardedValues } from './guarded-store.js';
import { MemoryStore } from './memory-store.js';
import { RedisStore } from './redis-store.js';
import { StoreFailures } from './store-failures.js';
import type { Store, Values } from './store.js';
import type { StoreSettings } from './store.options.js';
import { Vault } from './vault.js';

export interface Storage {
  readonly values: Values;
  /** As `values.get`, but with no promise while the values are in this process. */
  readonly read: (key: string) => MaybePromise<string | undefined>;
  /** Nothing while this replica keeps all to itself. */
  readonly shared: Store | undefined;
  readonly vault: Vault;
  readonly failures: StoreFailures;
}

export function isStoreOutage(error: unknown): boolean {
  return error instanceof AuthError && error.code === 'store_unavailable';
}

export function createStorage(settings: StoreSettings | undefined, events: AuthEvents): Storage {
  const failures = new StoreFailures(events);
  const url = settings?.url?.reveal() ?? 'memory';
  const store =
    settings && url !== 'memory' ? new RedisStore(url, settings, failures) : settings?.use;
  const shared = store && guardedStore(store, failures);
  const memory = new MemoryStore();
  const values = shared ?? guardedValues(memory, failures);
  const read: Storage['read'] = (key) => (shared ? shared.get(key) : memory.read(key));
  const [first = new Secret(randomBytes(32).toString('hex')), ...older] = settings?.secret ?? [];
  return { shared, values, read, vault: new Vault(first, ...older), failures };
}
