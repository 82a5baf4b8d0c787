// An app whose global Promise is zone.js's or Bluebird's.
import 'reflect-metadata';

const [library, auth] = [process.argv[2], JSON.parse(process.argv[3])];
if (library === 'bluebird') globalThis.Promise = (await import('bluebird')).default;
else await import('zone.js/node');
if ((async () => {})() instanceof Promise) throw new Error('The global Promise is the native one');

const { Controller, Get, Module } = await import('@nestjs/common');
const { NestFactory } = await import('@nestjs/core');
const { AuthModule, CallerContext } = await import('../../dist/libs/auth/src/index.js');

class Orders {
  list() {
    return { subject: new CallerContext().current.subject };
  }
}
Get()(Orders.prototype, 'list', Object.getOwnPropertyDescriptor(Orders.prototype, 'list'));
Controller()(Orders);

const named = (subject) => subject && { subject, issuer: 'shop' };
const own = {
  authenticators: { apiKey: ({ headers }) => Promise.resolve(named(headers['x-key'])) },
  callerFrom: ({ headers }) => named(headers['x-user']),
  enrich: ({ subject }) => (subject === 'mallory' ? false : undefined),
};
class App {}
Module({ imports: [AuthModule.forRoot({ ...auth, ...own })], controllers: [Orders] })(App);

const app = await NestFactory.create(App, { logger: ['error'] });
await app.listen(0, '127.0.0.1');
console.log(JSON.stringify({ msg: 'listening', url: await app.getUrl() }));
