import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder, fillOnce, maven } from '../tools.js';

const ROOT = join(import.meta.dirname, '../../..');

/** A Maven project, built from a copy in the cache. `parts` are all that the build reads. */
function project(name, folder, parts = []) {
  const sources = [`${folder}/src`, ...parts];
  const files = sources.flatMap((source) =>
    readdirSync(join(ROOT, source), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name)),
  );
  const cache = cacheFolder(name, [join(ROOT, folder, 'pom.xml'), ...files.sort()]);
  const cwd = join(cache, folder);
  const target = join(cwd, 'target');
  return {
    cwd,
    classPath: [join(target, 'classes'), join(target, 'dependency/*')].join(':'),
    build: () =>
      fillOnce(cache, () => {
        for (const path of [`${folder}/pom.xml`, ...sources])
          cpSync(join(ROOT, path), join(cache, path), { recursive: true });
        maven(['compile', 'dependency:copy-dependencies'], { cwd });
      }),
  };
}

export const BILLING = project('spring-billing', 'examples/spring', [
  'examples/seal-verifiers/java/src/main',
]);
export const ISSUER = project('spring-issuer', 'test/interop/spring/authorization-server');

export default function fetchSpring() {
  BILLING.build();
  ISSUER.build();
}
