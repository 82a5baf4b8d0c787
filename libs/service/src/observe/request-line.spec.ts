import { jest } from '@jest/globals';
import fc from 'fast-check';
import { createLog, outputOf } from './log.js';
import { DETAILS, requestLines } from './request-line.js';

function start() {
  const log = createLog('a "name"');
  const written = [];
  jest.spyOn(outputOf(log).output, 'write').mockImplementation((text) => written.push(text));
  return { log, written, write: requestLines(log) };
}

const line = { requestId: 'a/b=', traceId: 'ab', method: 'GET', path: '/', status: 200, ms: 0.1 };

it('writes the line that pino would, whatever its fields hold', () => {
  const { log, written, write } = start();
  log.level = 'info';
  const text = fc.oneof(
    fc.string(),
    fc.string({ unit: 'binary-ascii' }),
    fc.string({ unit: 'binary' }),
  );
  const detail = fc.option(text, { nil: undefined });
  const details = fc.record(Object.fromEntries(DETAILS.map((name) => [name, detail])));
  fc.assert(
    fc.property(text, details, (path, more) => {
      write({ ...line, path, ...more });
      log.info({ ...line, path, ...more }, 'request');
      const [ours, pinos] = written.splice(0);
      expect(ours.indexOf('\n')).toBe(ours.length - 1);
      expect(JSON.parse(ours)).toEqual({ ...JSON.parse(pinos), time: expect.any(Number) });
    }),
    { seed: 15, numRuns: 300 },
  );
});

it('writes no line above the level info', () => {
  const { log, written, write } = start();
  log.level = 'warn';
  write(line);
  expect(written).toEqual([]);
});
