import { AuthError, AuthHealth } from '@baton/auth';
import { AuthRuntime } from '@baton/auth/private/server';
import { Injectable } from '@nestjs/common';
import { Drain } from './server/drain.js';

/** The verdicts of the health checks, for every port that answers them. */
@Injectable()
export class Health {
  constructor(
    private readonly auth: AuthHealth,
    private readonly runtime: AuthRuntime,
    private readonly drain: Drain,
  ) {}

  live(): { status: string } {
    return { status: 'live' };
  }

  /** Throws the reason if the service is not ready. */
  ready(): { status: string } {
    if (this.drain.started) throw new AuthError('shutting_down');
    if (!this.runtime.revoked.loaded)
      throw new AuthError('store_unavailable', 'the revocations have not been read');
    if (!this.auth.ready)
      throw new AuthError('issuer_unavailable', "an issuer's tokens cannot be verified");
    return { status: 'ready' };
  }
}
