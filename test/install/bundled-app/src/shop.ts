// What every bundle has. It needs none of the optional peers.
import 'reflect-metadata';
import { AuthModule, InjectTarget, Public, Roles } from '@baton/auth';
import { Controller, Get, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { firstValueFrom } from 'rxjs';

export const settings = JSON.parse(process.env.SETTINGS);

@Controller()
class Orders {
  constructor(@InjectTarget('orders') readonly http) {}

  @Get('orders') @Roles('clerk') async list() {
    return (await firstValueFrom<{ data: unknown }>(this.http.get('/'))).data;
  }

  @Get('open') @Public() open() {
    return this.list();
  }
}

export function createApp({ imports = [], controllers = [], providers }: ModuleMetadata = {}) {
  @Module({
    imports: [AuthModule.forRoot(settings.auth), AuthModule.forTargets('orders'), ...imports],
    controllers: [Orders, ...controllers],
    providers,
  })
  class Shop {}
  return NestFactory.create(Shop, { logger: ['error', 'warn'] });
}
