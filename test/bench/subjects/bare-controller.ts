// The stack under Baton's controller: Nest on Fastify, and HttpService on an undici pool. It checks
// no token, sets no header of its own and writes no log.
import 'reflect-metadata';
import { HttpService } from '@nestjs/axios';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import axios from 'axios';
import { firstValueFrom } from 'rxjs';
import { Pool } from 'undici';
import { tuneV8 } from '../../../dist/libs/service/src/tune-v8.js';
import { addBareHooks, current } from './bare-hooks.js';

const pool = new Pool(process.env.BACK_END);
const adapter = (config) =>
  new Promise((resolve, reject) => {
    const reply = { config, data: '' };
    pool.dispatch(
      { method: 'GET', path: config.url, headers: { authorization: current.getStore() } },
      {
        onRequestStart() {},
        onResponseStart: (_, status, headers) => Object.assign(reply, { status, headers }),
        onResponseData: (_, chunk) => (reply.data += chunk),
        onResponseEnd: () => resolve(reply),
        onResponseError: (_, error) => reject(error),
      },
    );
  });
const http = new HttpService(axios.create({ adapter }));

@Controller('controller')
class OrdersController {
  @Get()
  async list() {
    return (await firstValueFrom(http.get('/orders'))).data;
  }
}

@Module({ controllers: [OrdersController] })
class AppModule {}

tuneV8();
const nest = await NestFactory.create(AppModule, new FastifyAdapter());
addBareHooks(nest);
await nest.listen(process.env.PORT, '127.0.0.1');
