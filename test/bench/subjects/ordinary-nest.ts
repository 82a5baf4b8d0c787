// An app with a route that uses nothing of Baton. WITH_BATON adds the library and a marked route.
import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { addBareHooks } from './bare-hooks.js';

const { BACK_END, ISSUER, PORT, WITH_BATON, WITH_HOOKS } = process.env;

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

const nest = await NestFactory.create(AppModule);
if (WITH_HOOKS) addBareHooks(nest);
await nest.listen(PORT, '127.0.0.1');
