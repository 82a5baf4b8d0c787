import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { authManifest, readManifest } from '../scripts/auth-manifest.js';
import { writeManual } from '../scripts/pack-manual.js';
import { scratchFolder } from './support/clean-up.js';
import { brokenLinks } from './support/docs.js';
import { ROOT, succeed } from './support/processes.js';
import { copyProject } from './support/project-copy.js';

const PAGES = readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`);

/** The files that npm would pack. The manual needs no build, so no script runs. */
async function packedFiles(folder: string, manifest: object) {
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  const output = await succeed('npm', ['pack', '--dry-run', '--json', '--offline'], {
    cwd: folder,
  });
  const [{ files }] = JSON.parse(output) as { files: { path: string }[] }[];
  return files.map(({ path }) => path);
}

function brokenLinksIn(folder: string, files: string[]) {
  const isPacked = (path: string) => files.some((file) => `${file}/`.startsWith(`${path}/`));
  return files
    .filter((file) => file.endsWith('.md'))
    .flatMap((page) => brokenLinks(folder, page, isPacked));
}

describe("the library's package", () => {
  let folder: string, files: string[];
  const read = (file: string) => readFileSync(join(folder, file), 'utf8');
  beforeAll(async () => {
    writeManual((folder = scratchFolder()));
    files = await packedFiles(folder, authManifest());
  });

  it('carries the whole manual, and every link in it works offline', () => {
    expect(files).toEqual(expect.arrayContaining([...PAGES, 'SECURITY.md', 'LICENSE']));
    expect(read('README.md')).toContain('](docs/README.md#manual)');
    expect(brokenLinksIn(folder, files)).toEqual([]);
  });

  it('says where a file is that it does not carry', () => {
    expect(read('docs/operations.md')).toContain(
      "(`examples/kubernetes/gateway.yaml` in Baton's repository)",
    );
  });
});

describe("the gateway's package", () => {
  const LEFT_BY_USE = [
    'examples/keycloak/.env',
    'examples/shop/node_modules/left/index.js',
    'examples/spring/target/billing.jar',
  ];
  let folder: string, files: string[];
  beforeAll(async () => {
    folder = copyProject();
    for (const file of LEFT_BY_USE) {
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      writeFileSync(join(folder, file), '');
    }
    files = await packedFiles(folder, readManifest(ROOT));
  });

  it('carries the whole manual, and every file that it links to', () => {
    expect(files).toEqual(expect.arrayContaining(PAGES));
    expect(brokenLinksIn(folder, files)).toEqual([]);
  });

  it('carries no secret or build that running an example has left', () => {
    expect(files.filter((file) => LEFT_BY_USE.includes(file))).toEqual([]);
  });
});
