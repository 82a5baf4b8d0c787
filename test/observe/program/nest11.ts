// Loaded ahead of an app, which then runs on Nest 11: the instrumentation of Nest knows no later one.
import { register } from 'node:module';

const parentURL = new URL('test/nest11/package.json', process.env.PROJECT).href;
const hook = `export const resolve = (name, context, next) =>
  next(name, name.startsWith('@nestjs/') ? { ...context, parentURL: ${JSON.stringify(parentURL)} } : context);`;
register(`data:text/javascript,${encodeURIComponent(hook)}`);
