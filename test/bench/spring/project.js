// The Maven project of Spring's subjects, as a copy in the cache.
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder, fillOnce, maven } from '../../interop/tools.js';

const SOURCES = join(import.meta.dirname, 'peers');

/** Returns the folder of the copy. */
export function copyPeers() {
  const files = readdirSync(SOURCES, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  const folder = cacheFolder('spring-bench', files.sort());
  fillOnce(folder, () => cpSync(SOURCES, folder, { recursive: true }));
  return folder;
}

/** Builds the project once, and returns the class path of a module: plain jars, as Boot advises. */
export function classPathOf(module) {
  const cwd = copyPeers();
  fillOnce(join(cwd, 'target'), () =>
    maven(['compile', 'jar:jar', 'dependency:copy-dependencies'], { cwd }),
  );
  const target = join(cwd, module, 'target');
  return [join(target, `${module}-1.jar`), join(target, 'dependency/*')].join(':');
}
