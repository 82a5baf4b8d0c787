import serverlessExpress from '@codegenie/serverless-express';
import { createApp } from './shop';

let server;

async function start() {
  const app = await createApp();
  await app.init();
  return serverlessExpress({ app: app.getHttpAdapter().getInstance() });
}

export async function handler(event, context) {
  return (await (server ??= start()))(event, context);
}
