import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readConfig } from '@baton/service';
import { later } from './clean-up.js';
import { configFile, ROOT } from './processes.js';

/** The code blocks of a page in one language: all, or those under a heading. */
export function blocksOf(page, language, heading?) {
  const text = readFileSync(join(ROOT, page), 'utf8');
  const section = heading
    ? text.split(/^#{2,} /m).find((part) => part.startsWith(`${heading}\n`))
    : text;
  return [...section.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(
    ([, code]) => code,
  );
}

/** A page's relative links that lead to no file that `exists`, or to no heading in it. */
export function brokenLinks(folder: string, page: string, exists: (file: string) => boolean) {
  const proseOf = (file: string) =>
    readFileSync(join(folder, file), 'utf8').replace(/^```.*?^```/gms, '');
  const anchorsOf = (file: string) =>
    [...proseOf(file).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  return [...proseOf(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)]
    .filter(([, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return !exists(file) || (anchor && !anchorsOf(file).includes(anchor));
    })
    .map(([link]) => `${page}: ${link}`);
}

/** A YAML example of the docs, read as a config file would be, with these files beside it. */
export function example(page, heading, { index = 0, files = {} } = {}) {
  const file = configFile(blocksOf(`docs/${page}.md`, 'yaml', heading)[index]);
  const all = { '.env': 'ROBOT_PASSWORD=robot\nAPI_KEY=the-key', ...files };
  for (const [name, content] of Object.entries(all))
    writeFileSync(join(dirname(file), name), content);
  const { value, problems } = readConfig(file);
  expect(problems).toEqual([]);
  return value;
}

/** TypeScript as a module. It is written where it finds the packages. */
export function importCode(code) {
  mkdirSync(join(ROOT, '.build'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.build/example-'));
  later(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'example.ts'), code);
  return import(join(folder, 'example.ts'));
}

/** A TypeScript example of the docs as a module. */
export function importExample(page, heading, index = 0) {
  return importCode(blocksOf(`docs/${page}.md`, 'ts', heading)[index]);
}
