import { inspect } from 'node:util';
import { attached } from './attached.js';

it.each([
  ['a plain object', () => ({})],
  ['a frozen object', () => Object.freeze({})],
  ['a proxy', () => new Proxy({}, {})],
])('keeps the latest value of %s, for that holder and that use alone', (_, make) => {
  const [one, other, holder] = [attached(), attached(), make()];
  one.set(holder, 'first');
  one.set(holder, 'second');
  expect(one.get(holder)).toBe('second');
  expect([other.get(holder), one.get(make()), one.get(Object.create(holder))]).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});

it('replaces the value of a holder that was frozen since', () => {
  const [values, holder] = [attached(), {}];
  values.set(holder, 'first');
  values.set(Object.freeze(holder), 'second');
  expect(values.get(holder)).toBe('second');
});

it('shows nothing to a logger, and gives nothing to a copy', () => {
  const [values, holder] = [attached(), {}];
  values.set(holder, 'token');
  expect([inspect(holder, { showHidden: true }), values.get({ ...holder })]).toEqual([
    '{}',
    undefined,
  ]);
});
