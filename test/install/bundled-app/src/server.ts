// A server that uses each optional peer that Baton loads by itself.
import './bundle-grpc';
import { createApp, settings } from './shop';
import { AuthModule, CurrentCaller, InjectTarget, Public, Roles } from '@baton/auth';
import { createOpenApiDocument } from '@baton/auth/openapi';
import { BatonStrategy } from '@baton/auth/passport';
import { Controller, Get, Req, UseGuards } from '@nestjs/common';
import { ClientsModule, GrpcMethod, Transport, type GrpcOptions } from '@nestjs/microservices';
import { AuthGuard } from '@nestjs/passport';
import { firstValueFrom } from 'rxjs';

const grpc: GrpcOptions = { transport: Transport.GRPC, options: settings.grpc };

@Controller()
class Peers {
  constructor(
    @InjectTarget('stock') readonly stock,
    @InjectTarget('intranet') readonly intranet,
  ) {}

  @Get('grpc') count() {
    return this.stock.getService('Stock').count({});
  }

  @Get('ntlm') async ntlm() {
    await firstValueFrom(this.intranet.get('/'));
  }

  @Get('passport') @Public() @UseGuards(AuthGuard('baton')) passport(@Req() { user }) {
    return { subject: user.subject };
  }
}

@Controller()
class Stock {
  @GrpcMethod('Stock', 'Count') @Roles('clerk') count(@CurrentCaller() { subject }) {
    return { subject };
  }
}

async function start() {
  const app = await createApp({
    imports: [
      ClientsModule.register([{ name: 'STOCK', ...grpc }]),
      AuthModule.forTargets('intranet', { name: 'stock', provider: 'STOCK' }),
    ],
    controllers: [Peers, Stock],
    providers: [BatonStrategy],
  });
  const info = { title: 'shop', version: '1' };
  const { paths } = createOpenApiDocument(app, { openapi: '3.1.0', info });
  app.connectMicroservice(grpc);
  await app.startAllMicroservices();
  await app.listen(0, '127.0.0.1');
  console.log(JSON.stringify({ msg: 'listening', url: await app.getUrl(), paths }));
}

void start();
