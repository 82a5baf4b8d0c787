import { jest } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { atEndOfTurn } from './end-of-turn.js';

it('runs the work of one turn together and in order, and what that adds in the next', async () => {
  const done = [];
  await new Promise((resolve) => {
    atEndOfTurn(() => {
      done.push('first');
      void Promise.resolve().then(() => done.push('between turns'));
      atEndOfTurn(() => resolve(done.push('added')));
    });
    atEndOfTurn(() => done.push('second'));
  });
  expect(done).toEqual(['first', 'second', 'between turns', 'added']);
});

it("runs under an application's fake timers", async () => {
  jest.useFakeTimers();
  const ran = new Promise((resolve) => atEndOfTurn(() => resolve(true)));
  const faked = jest.getTimerCount();
  jest.useRealTimers();
  expect([faked, await ran]).toEqual([0, true]);
});

it('runs the rest of a turn after work that throws', async () => {
  Logger.overrideLogger(false);
  atEndOfTurn(() => JSON.parse('{'));
  expect(await new Promise((resolve) => atEndOfTurn(() => resolve('ran')))).toBe('ran');
});
