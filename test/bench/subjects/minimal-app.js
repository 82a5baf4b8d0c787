// node minimal-app.js FORMAT [PACKAGE]: one route that calls one target, with Baton from the folder
// PACKAGE or else with none. It calls itself once, and prints the CPU time of each step.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const [format, folder] = process.argv.slice(2);
const { auth, token } = JSON.parse(process.env.SETTINGS);
const load = format === 'esm' ? (name) => import(name) : createRequire(import.meta.url);

const steps = {};
let since = process.cpuUsage();
function finished(step) {
  const { user, system } = process.cpuUsage(since);
  steps[step] = (user + system) / 1000;
  since = process.cpuUsage();
}

await load('reflect-metadata');
const { Controller, Get, Inject, Module } = await load('@nestjs/common');
const { NestFactory } = await load('@nestjs/core');
const { ExpressAdapter } = await load('@nestjs/platform-express');
const { HttpModule, HttpService } = await load('@nestjs/axios');
finished('nest');

function entryOf(folder) {
  const entry = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).exports['.'];
  return join(folder, entry[format === 'esm' ? 'default' : 'require'].default);
}
const baton = folder && (await load(entryOf(folder)));
finished('load');

class Orders {
  constructor(http) {
    this.http = http;
  }
  async list() {
    return (await this.http.axiosRef.get('/')).data;
  }
}
Get()(Orders.prototype, 'list', Object.getOwnPropertyDescriptor(Orders.prototype, 'list'));
(baton ? baton.InjectTarget('orders') : Inject(HttpService))(Orders, undefined, 0);
Controller()(Orders);

class App {}
const imports = baton
  ? [baton.AuthModule.forRoot(auth), baton.AuthModule.forTargets('orders')]
  : [HttpModule.register({ baseURL: auth.targets.orders.url, proxy: false })];
Module({ imports, controllers: [Orders] })(App);

const app = await NestFactory.create(App, new ExpressAdapter(), { logger: ['error'] });
await app.listen(0, '127.0.0.1');
finished('start');

const headers = { authorization: `Bearer ${token}` };
const [{ statusCode }] = await once(get(await app.getUrl(), { headers }), 'response');
finished('answer');
if (statusCode !== 200) throw new Error(`The first call was answered with ${statusCode}`);
console.log(JSON.stringify(steps));
process.exit(0);
