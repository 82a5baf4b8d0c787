import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { blocksOf } from '../support/docs.js';
import { copyTarball } from '../support/install.js';
import { succeed } from '../support/processes.js';
import { copyProject } from '../support/project-copy.js';

const env = { npm_config_prefer_offline: 'true', npm_config_audit: 'false' };

it("adds Baton to an existing app in the manual's dozen lines, and its own tests pass before and after", async () => {
  const project = copyProject({ linkPackages: true });
  const shop = join(project, 'examples/shop');
  const sh = (cwd, script) => succeed('sh', ['-ec', `exec 2>&1; ${script}`], { cwd, env });
  const [install] = blocksOf('examples/shop/README.md', 'sh');
  copyTarball(project);
  const commands = install.replace('npm run pack:auth\n', '');
  expect(await sh(project, `${commands}npm run build`)).toMatch(/Tests: +5 passed, 5 total/);

  const changes = blocksOf('docs/existing-app.md', 'diff');
  expect(changes.join('').match(/^\+/gm).length).toBeLessThanOrEqual(12);
  for (const change of changes) {
    const file = join(shop, /^ \/\/ (\S+)/.exec(change)[1]);
    let source = readFileSync(file, 'utf8');
    for (const hunk of change.split(/^ ?(?:\/\/ .*)?\n/m).filter(Boolean)) {
      const without = (sign) =>
        hunk.replace(new RegExp(`^\\${sign}.*\\n`, 'gm'), '').replace(/^./gm, '');
      expect(source).toContain(without('-'));
      source = source.replace(without('-'), without('+'));
    }
    expect(source).not.toContain('baton');
    writeFileSync(file, source);
  }
  expect(await sh(shop, 'npx jest login')).toMatch(/Tests: +2 passed, 2 total/);
}, 600_000);
