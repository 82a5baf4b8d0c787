import { existsSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { scratchFolder } from './clean-up.js';
import { ROOT } from './processes.js';

/** Nest asks for packages that an application need not have. */
const leaveOutMissing = {
  name: 'leave-out-missing',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path, resolveDir }) => {
      const [name] = /^(@[^/]+\/)?[^/]+/.exec(path);
      const isOwn = isBuiltin(path) || /^(#|@baton\/)/.test(name);
      const folders = [
        ROOT,
        ...resolveDir.split('/').map((_, at, all) => all.slice(0, at + 1).join('/')),
      ];
      if (!isOwn && !folders.some((folder) => existsSync(join(folder, 'node_modules', name))))
        return { path, external: true };
    });
  },
};

/** Bundles an application of test/support with all its packages, and gives the file. */
export async function bundleApp(name, options = {}) {
  const outfile = join(scratchFolder(), 'app.mjs');
  await build({
    entryPoints: [join(ROOT, 'test/support', name)],
    absWorkingDir: ROOT,
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    tsconfigRaw: { compilerOptions: { experimentalDecorators: true, verbatimModuleSyntax: false } },
    alias: { '@baton/auth': join(ROOT, 'dist/libs/auth/src/index.js') },
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
    plugins: [leaveOutMissing],
    logLevel: 'error',
    ...options,
  });
  return outfile;
}
