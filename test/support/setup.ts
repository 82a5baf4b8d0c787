import 'reflect-metadata';
import { createRequire } from 'node:module';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import { resetClock } from './clock.js';
import { cleanUp, openTest } from './clean-up.js';
import { TEST_TIMEOUT } from './generated.js';
import { killAllGroups } from './process-groups.js';

// Before Node 24.9 Jest cannot `require` an ES module, so those that packages require are handed in.
for (const [user, name] of [
  ['jwks-rsa', 'jose'],
  ['@fastify/middie', 'path-to-regexp'],
  ['light-my-request', 'cookie'],
]) {
  const path = createRequire(createRequire(import.meta.url).resolve(user)).resolve(name);
  const module = await import(path);
  jest.doMock(path, () => module);
}
// Jest's hundred frames are collected for each `expect` and each refusal.
Error.stackTraceLimit = 15;
fc.configureGlobal({ seed: 20_261_220 });
if (TEST_TIMEOUT) jest.setTimeout(TEST_TIMEOUT);

beforeEach(openTest);
afterEach(async () => {
  resetClock();
  await cleanUp('test');
});
afterAll(() => cleanUp('file'));
afterAll(killAllGroups);
