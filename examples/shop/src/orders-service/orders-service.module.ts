import { AuthModule, Caller, callerKey, CurrentCaller } from '@baton/auth';
import { Controller, Get, Module, Param, Post } from '@nestjs/common';
import { JWT_SECRET } from '../settings';

@Controller('orders')
class OwnOrdersController {
  /** By `callerKey`, as another issuer or tenant may have a user with the same subject. */
  private readonly orders = new Map<string, string[]>();

  @Get()
  list(@CurrentCaller() caller: Caller): { owner: string; orders: string[] } {
    return { owner: caller.subject, orders: this.orders.get(callerKey(caller)) ?? ['book'] };
  }

  @Post(':item')
  place(@CurrentCaller() caller: Caller, @Param('item') item: string): void {
    this.orders.set(callerKey(caller), [...this.list(caller).orders, item]);
  }
}

/** The second service. It takes the shop's tokens as they are, with no `iss` and no `aud`. */
@Module({
  imports: [
    AuthModule.forRoot({ issuers: { issuer: 'shop', secret: JWT_SECRET, requireIss: false, audience: false } }),
  ],
  controllers: [OwnOrdersController],
})
export class OrdersServiceModule {}
