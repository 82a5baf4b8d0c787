// An app with a route that uses nothing of Baton. WITH_BATON adds the library and a marked route.
import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

const { BACK_END, ISSUER, PORT, WITH_BATON } = process.env;

@Controller('unmarked')
class OrdersController {
  @Get()
  show() {
    return { id: 42, item: 'book', quantity: 2 };
  }
}

async function batonModule() {
  const { Authenticated, AuthModule } = await import('../../../dist/libs/auth/src/index.js');

  @Controller('marked')
  @Authenticated()
  class MarkedController {
    @Get()
    show() {
      return {};
    }
  }

  const auth = AuthModule.forRoot({
    guard: 'marked',
    issuers: { issuer: ISSUER, audience: 'api' },
    targets: { back: { url: BACK_END, credential: 'relay' } },
  });
  @Module({ imports: [auth, AuthModule.forTargets('back')], controllers: [MarkedController] })
  class MarkedModule {}
  return MarkedModule;
}

@Module({ imports: WITH_BATON ? [await batonModule()] : [], controllers: [OrdersController] })
class AppModule {}

await (await NestFactory.create(AppModule)).listen(PORT, '127.0.0.1');
