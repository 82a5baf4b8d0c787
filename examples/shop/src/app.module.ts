import { AuthModule as Baton } from '@baton/auth';
import { Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { AllExceptionsFilter } from './all-exceptions.filter';
import { AuthModule } from './auth/auth.module';
import { OrdersController } from './orders.controller';
import { ORDERS_URL } from './settings';

@Module({
  imports: [
    AuthModule,
    Baton.forRoot({
      guard: 'marked',
      callerFrom: ({ user, authInfo }) => user && { subject: `${user.userId}`, issuer: 'shop', token: authInfo?.token },
      targets: { orders: { url: ORDERS_URL, credential: 'relay' } },
    }),
    Baton.forTargets('orders'),
  ],
  controllers: [OrdersController],
  providers: [{ provide: APP_FILTER, useClass: AllExceptionsFilter }],
})
export class AppModule {}
