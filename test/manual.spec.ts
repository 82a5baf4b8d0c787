import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { parse } from 'yaml';
import { blocksOf, brokenLinks } from './support/docs.js';
import { ROOT } from './support/processes.js';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const schema = JSON.parse(read('config.schema.json'));

it.each(pages)('%s links only to what exists', (page) => {
  expect(brokenLinks(ROOT, page, (file) => existsSync(join(ROOT, file)))).toEqual([]);
});

it('has at most 27,000 words, as wc counts them', () => {
  const manual = pages.filter((page) => page === 'README.md' || page.startsWith('docs/'));
  expect(manual.flatMap((page) => read(page).match(/\S+/g)).length).toBeLessThanOrEqual(27_000);
});

it('names the version that the packages have', () => {
  const { version } = JSON.parse(read('package.json')) as { version: string };
  const text = [...pages, 'examples/shop/README.md'].map(read).join();
  expect(new Set(text.match(/baton-auth-\S+\.tgz/g))).toEqual(
    new Set([`baton-auth-${version}.tgz`]),
  );
  expect(read('SECURITY.md')).toContain(version);
});

it('mentions every config key and error code', () => {
  const keys = new Set();
  JSON.stringify(
    schema,
    (name, value) => (
      name === 'properties' && Object.keys(value).forEach((key) => keys.add(key)),
      value
    ),
  );
  const codes = /type AuthErrorCode = (.*)/
    .exec(read('libs/auth/api/index.api.md'))[1]
    .match(/\w+/g);
  const words = new Set(
    pages
      .map(read)
      .join()
      .match(/\$?\w+/g),
  );
  expect(keys.size).toBeGreaterThan(100);
  expect([...keys, ...codes].filter((word) => !words.has(word))).toEqual([]);
});

it("has a JSON Schema that takes the demo's and the docs' configs, and no typo", () => {
  const isValid = new Ajv({ strict: false }).compile(schema);
  const [documented] = blocksOf('docs/configuration.md', 'yaml');
  expect(
    [read('apps/gateway/config.yaml'), documented].map((text) => isValid(parse(text))),
  ).toEqual([true, true]);
  for (const [right, wrong] of [
    ['rewrite', 'rewite'],
    ['exchange', 'exchnge'],
    ['path: /api/orders', 'paths: /a'],
  ]) {
    expect(isValid(parse(documented.replace(right, wrong)))).toBe(false);
  }
});
