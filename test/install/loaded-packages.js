// Run beside an installed @baton/auth, with a format and `auth` as JSON. It prints the packages that
// Baton loads beyond those of Nest: with the library itself, and then with the start of an app.
import { Session } from 'node:inspector';
import { createRequire } from 'node:module';

const [format, auth] = process.argv.slice(2);
const load = format === 'import' ? (name) => import(name) : createRequire(import.meta.url);

// Only the inspector tells of ES modules and CommonJS alike.
const packages = new Set();
const session = new Session();
session.connect();
session.on('Debugger.scriptParsed', ({ params }) => {
  const [, name] = /^.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(params.url) ?? [];
  if (name) packages.add(name);
});
session.post('Debugger.enable');

async function loadedBy(work) {
  const before = packages.size;
  await work();
  return [...packages].slice(before).sort();
}

await load('reflect-metadata');
await load('@nestjs/axios');
const { Module } = await load('@nestjs/common');
const { NestFactory } = await load('@nestjs/core');

async function start(imports) {
  class App {}
  Module({ imports })(App);
  await (await NestFactory.create(App, { logger: ['error'] })).init();
}

await start([]);
const library = await loadedBy(() => load('@baton/auth'));
const { AuthModule } = await load('@baton/auth');
const options = JSON.parse(auth);
const targets = AuthModule.forTargets(...Object.keys(options.targets ?? {}));
const app = await loadedBy(() => start([AuthModule.forRoot(options), targets]));
console.log(JSON.stringify({ library, app, globals: Object.keys(globalThis) }));
process.exit(0);
