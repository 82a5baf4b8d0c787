import { RateWindows } from './rate-windows.js';

it('lets the least recently used rate limit counter go beyond 16 MiB', () => {
  const windows = new RateWindows(1, 3_600_000);
  const isLimited = (key) => windows.take(key) > 0;
  const crowd = (batch) => {
    for (let index = 0; index < 420; index++) isLimited(`${batch}-${index}`.padEnd(20_000, 'x'));
  };
  for (const key of ['rare', 'often']) isLimited(key);
  crowd(1);
  expect(isLimited('often')).toBe(true);
  crowd(2);
  expect([isLimited('often'), isLimited('rare')]).toEqual([true, false]);
});
