// Installs the packages of the named folders of test/, unless their lock is already installed.
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

for (const name of process.argv.slice(2)) {
  const cwd = join(import.meta.dirname, '..', name);
  const hash = createHash('sha256');
  for (const file of ['package.json', 'package-lock.json'])
    hash.update(readFileSync(join(cwd, file)));
  const [stamp, digest] = [join(cwd, 'node_modules/.installed'), hash.digest('hex')];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) continue;
  execSync(`npm ci --prefix test/${name} --ignore-scripts --no-audit --loglevel=error`, {
    cwd: join(import.meta.dirname, '../..'),
    stdio: 'inherit',
  });
  writeFileSync(stamp, digest);
}
