import type { AuthError, AuthErrorCode } from '../errors/auth.error.js';
import { contain } from './contain.js';
import { logger } from './logger.js';

/** What an operator may want on record. No event holds a token or a secret. */
export type AuthEvent =
  | {
      readonly type: 'request.refused';
      readonly requestId: string;
      readonly method: string;
      readonly path: string;
      readonly address?: string;
      readonly subject?: string;
      readonly issuer?: string;
      readonly callerKey?: string;
      readonly status: number;
      readonly code: AuthErrorCode;
      readonly reason: string;
      /** For an error tracker: only if this service or one behind it has failed. */
      readonly error?: AuthError;
    }
  | {
      readonly type: 'token.acquired' | 'token.failed';
      readonly requestId?: string;
      readonly target: string;
      readonly credential: string;
      readonly subject?: string;
      readonly issuer?: string;
      readonly callerKey?: string;
      readonly durationMs: number;
      readonly reason?: string;
    }
  | {
      readonly type: 'keys.changed' | 'keys.failed';
      /** As it is configured, `{tenantid}` included. */
      readonly issuer: string;
      readonly tenant?: string;
      readonly reason?: string;
    }
  | {
      readonly type: 'claim.unreadable';
      readonly issuer: string;
      readonly claim: string;
      readonly reason: string;
    }
  | {
      readonly type: 'circuit.opened' | 'circuit.closed';
      readonly target: string;
      /** What has opened, such as `GET /reports` or `/reports/*`. Absent for the whole target. */
      readonly endpoint?: string;
    }
  | {
      readonly type: 'store.connected' | 'store.failed';
      readonly operation?:
        'connect' | 'get' | 'swap' | 'increment' | 'broadcast' | 'watch' | 'subscribe' | 'scan';
      readonly reason?: string;
    }
  | {
      readonly type: 'session.started' | 'session.ended';
      readonly subject: string;
      readonly reason?: string;
    }
  | {
      readonly type: 'revocation.added';
      readonly kind: 'token' | 'session' | 'subject';
      readonly issuer?: string;
      readonly subject?: string;
    }
  | {
      readonly type: 'config.reloaded' | 'config.refused';
      readonly trigger: 'signal' | 'file';
      /** Keys of the gateway's config, such as `auth.targets.orders`. */
      readonly changed?: readonly string[];
      readonly reason?: string;
    };

/** Audit events. Each also goes to Nest's logger. */
export class AuthEvents {
  readonly #listeners = new Set<(event: AuthEvent) => unknown>();

  /** Returns a function that ends the subscription. A listener that fails disturbs no request. */
  subscribe(listener: (event: AuthEvent) => unknown): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** @internal */
  emit(event: AuthEvent): void {
    const failure =
      'status' in event ? event.status >= 500 : /failed|opened|unreadable|refused/.test(event.type);
    contain(`The log line for ${event.type}`, () => logger[failure ? 'warn' : 'log'](event));
    for (const listener of this.#listeners)
      contain(`A listener for ${event.type}`, () => listener(event));
  }
}
