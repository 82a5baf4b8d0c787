import { AuthError, AuthHealth, Public, type InboundRequest } from '@baton/auth';
import { AuthRuntime, callOf } from '@baton/auth/private/server';
import { Controller, Get, Req } from '@nestjs/common';
import { Drain } from './server/drain.js';

@Public()
@Controller('health')
export class HealthController {
  constructor(
    private readonly auth: AuthHealth,
    private readonly runtime: AuthRuntime,
    private readonly drain: Drain,
  ) {}

  @Get('live')
  live(): { status: string } {
    return { status: 'live' };
  }

  @Get('ready')
  ready(@Req() request: InboundRequest): { status: string } {
    // A probe that is told to wait is no refusal to audit; its cause has an event of its own.
    callOf(request).audited = true;
    if (this.drain.started) {
      throw new AuthError('shutting_down');
    }
    if (!this.runtime.revoked.loaded)
      throw new AuthError('store_unavailable', 'the revocations have not been read');
    if (!this.auth.ready)
      throw new AuthError('issuer_unavailable', "an issuer's tokens cannot be verified");
    return { status: 'ready' };
  }
}
