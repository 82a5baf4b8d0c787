import { Public, type InboundRequest } from '@baton/auth';
import { callOf } from '@baton/auth/private/server';
import { Controller, Get, Req } from '@nestjs/common';
import { Health } from './health.js';

@Public()
@Controller('health')
export class HealthController {
  constructor(private readonly health: Health) {}

  @Get('live')
  live(): { status: string } {
    return this.health.live();
  }

  @Get('ready')
  ready(@Req() request: InboundRequest): { status: string } {
    // A probe that is told to wait is no refusal to audit; its cause has an event of its own.
    callOf(request).audited = true;
    return this.health.ready();
  }
}
