// Bundles the compiled library twice: as ES modules, and as CommonJS.
//
// Each build has a core.js, with every module that the main entry reaches, and a file for each
// entry, with the modules that only it needs. A process may load both builds, and must still have
// one caller and one set of classes. So the first copy of each file to load is kept on a class of
// Nest, and the second hands out the first's exports. It is not kept on globalThis, where it would
// outlive the Nest that it was made with when a test resets its modules.
import { cpSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, posix } from 'node:path';
import { build } from 'esbuild';
import {
  BUILDS,
  BUNDLED,
  ENTRIES,
  isDeclared,
  isOptional,
  packageOf,
  readManifest,
} from './auth-manifest.js';

/** @import { BuildOptions, Plugin } from 'esbuild' */

const MAIN = 'index.js';
const CORE = 'baton:core';

/** @satisfies {Record<keyof typeof BUILDS, BuildOptions>} */
const FORMATS = {
  esm: { format: 'esm' },
  // Without a flag, Jest has no import().
  cjs: { format: 'cjs', supported: { 'dynamic-import': false }, banner: { js: "'use strict';" } },
};

/**
 * @param {string} compiled
 * @param {BuildOptions} options
 */
async function bundle(compiled, options) {
  const { metafile } = await build({
    absWorkingDir: compiled,
    bundle: true,
    platform: 'node',
    target: 'node20.19',
    // Only of an ES module can the unused parts be left out.
    mainFields: ['module', 'main'],
    preserveSymlinks: true,
    tsconfigRaw: {},
    ...options,
    metafile: true,
  });
  return metafile;
}

/**
 * The library's modules that these reach, and the names that each of these exports.
 * @param {string} compiled
 * @param {string[]} entryPoints
 */
async function inspect(compiled, entryPoints) {
  const { inputs, outputs } = await bundle(compiled, {
    entryPoints,
    format: 'esm',
    packages: 'external',
    outdir: 'unwritten',
    write: false,
  });
  const names = Object.values(outputs).map(
    ({ entryPoint = '', exports }) => /** @type {const} */ ([entryPoint, exports]),
  );
  return { modules: inputs, exports: new Map(names) };
}

/**
 * The modules of the core that the entries import, or are.
 * @param {string} compiled
 * @param {string[]} entries
 */
async function sharedModules(compiled, entries) {
  const { modules: core } = await inspect(compiled, [MAIN]);
  const { modules: all } = await inspect(compiled, entries);
  const imported = Object.entries(all)
    .filter(([path]) => !(path in core))
    .flatMap(([, { imports }]) => imports.map(({ path }) => path));
  const shared = [...new Set([...entries, ...imported])].filter((path) => path in core);
  for (const path of shared) {
    // A decorated class is exported as `export { Name }`, and does not change after it has loaded.
    if (/^export (let|var) /m.test(readFileSync(join(compiled, path), 'utf8')))
      throw new Error(`${path} exports a variable, whose changes another entry would not see`);
  }
  return shared;
}

/** @param {string[]} shared */
function coreSource(shared) {
  return `import { ModulesContainer } from '@nestjs/core';
${shared.map((path, index) => `import * as module${index} from './${path}';`).join('\n')}
// A test that mocks @nestjs/core may leave the class out.
const holder = ModulesContainer ?? {};
const loaded = (holder[Symbol.for('@baton/auth@${readManifest('.').version}')] ??= {});
export const firstLoaded = (name, exports) => (loaded[name] ??= exports);
export const modules = firstLoaded('core', {
${shared.map((path, index) => `'${path}': module${index},`).join('\n')}
});`;
}

/**
 * @param {string} entry
 * @param {string[]} names
 */
function entrySource(entry, names = []) {
  return `import { firstLoaded } from '${CORE}';
import * as entry from './${entry}';
export const { ${names.join(', ')} } = firstLoaded('${entry}', entry);`;
}

/**
 * Makes an entry take the shared modules from core.js, where it would have bundled a copy.
 * @param {string} compiled
 * @param {string} entry
 * @param {Map<string, string[]>} shared the names that each exports
 * @returns {Plugin}
 */
function useCore(compiled, entry, shared) {
  const core = `${posix.relative(posix.dirname(entry), '.') || '.'}/core.js`;
  const standIns = new Map(
    [...shared].map(([path, names]) => [
      join(compiled, path),
      `import { modules } from '${CORE}';
export const { ${names.join(', ')} } = modules['${path}'];`,
    ]),
  );
  return {
    name: 'use-core',
    setup(bundler) {
      bundler.onResolve({ filter: new RegExp(`^${CORE}$`) }, () => ({
        path: core,
        external: true,
      }));
      bundler.onLoad({ filter: /\.js$/ }, ({ path }) =>
        standIns.has(path) ? { contents: standIns.get(path) } : undefined,
      );
    },
  };
}

/**
 * The files that require an optional peer stay CommonJS, and lie beside the file that imports them.
 * @param {string} folder of that file
 * @returns {Plugin}
 */
function keepPeerLoaders(folder) {
  return {
    name: 'keep-peer-loaders',
    setup(bundler) {
      bundler.onResolve({ filter: /^\.\/require-\w+\.cjs$/ }, ({ path, resolveDir }) => {
        cpSync(join(resolveDir, path), join(folder, path));
        return { path, external: true };
      });
    },
  };
}

/**
 * jwks-rsa is CommonJS. In an ES module its `require` would be one that no app's bundler follows.
 * @type {Plugin}
 */
const importWhatIsRequired = {
  name: 'import-what-is-required',
  setup(bundler) {
    if (bundler.initialOptions.format !== 'esm') return;
    bundler.onResolve({ filter: /^[^.]/ }, ({ path, kind }) =>
      kind === 'require-call' && !BUNDLED.includes(packageOf(path))
        ? { path, namespace: 'required' }
        : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'required' }, ({ path }) => ({
      // Of these packages, only lru-cache has an ES module of its own.
      contents: `import ${path === 'lru-cache' ? '* as ' : ''}all from '${path}'; module.exports = all;`,
    }));
  },
};

/** @type {Plugin} */
const declaredPackagesOnly = {
  name: 'declared-packages-only',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^.]/ }, ({ path }) => {
      const name = packageOf(path);
      if (BUNDLED.includes(name)) return undefined;
      if (isBuiltin(path) || isDeclared(name)) return { external: true };
      return { errors: [{ text: `Declare ${name} in scripts/auth-manifest.js` }] };
    });
  },
};

/**
 * esbuild renames some classes, and their names appear in errors and in Nest's log. Its own
 * keepNames would also rename every closure, each time that one is made.
 * @param {string} source
 */
function keepClassNames(source) {
  const classes = source.matchAll(/^(?:export |let \w+ = (?:\w+ = )?)?class (\w+)/gm);
  const renames = [...classes].map(
    ([, name]) =>
      `if (${name}.name !== '${name}') Object.defineProperty(${name}, 'name', { value: '${name}' });`,
  );
  return [source, ...renames].join('\n');
}

/**
 * An app's bundler fails on a package that is not installed, unless it is loaded right inside a `try`.
 * @param {string} source
 * @param {BuildOptions['format']} format
 */
function tryOptionalImports(source, format) {
  const load = format === 'esm' ? 'await import' : 'require';
  return source.replace(/\bimport\('([^']+)'\)/g, (call, path) =>
    isOptional(packageOf(path))
      ? `(async () => { try { return ${load}('${path}'); } catch (error) { throw error; } })()`
      : call,
  );
}

/**
 * esbuild leaves out what is unused of a namespace, but would keep all of zod's `z`, with its locales.
 * @param {string} source
 */
function importZodAsNamespace(source) {
  return source.replace(/^import \{ z \} from 'zod';/m, "import * as z from 'zod';");
}

/**
 * zod keeps its settings on globalThis, and fills in defaults of its own version. The bundled copy
 * must neither take those of the app's zod nor give it any.
 * @param {string} source
 */
function keepZodApart(source) {
  return source.includes('globalThis.__zod_') ? `const globalThis = {};\n${source}` : source;
}

/** @type {Plugin} */
const rewriteSources = {
  name: 'rewrite-sources',
  setup(bundler) {
    const { format } = bundler.initialOptions;
    bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
      const source = keepZodApart(importZodAsNamespace(readFileSync(path, 'utf8')));
      return { contents: keepClassNames(tryOptionalImports(source, format)) };
    });
  },
};

/**
 * Writes both builds, and returns the folders of the packages that were bundled into them.
 * @param {string} compiled what tsc emitted
 * @param {string} folder the package
 */
export async function writeBundles(compiled, folder) {
  const entries = Object.values(ENTRIES).map((path) => path + MAIN);
  const shared = await sharedModules(compiled, entries);
  const { exports: ofShared } = await inspect(compiled, shared);
  const { exports: ofEntries } = await inspect(compiled, entries);
  const files = [
    { file: 'core.js', contents: coreSource(shared), plugins: [] },
    ...entries.map((file) => ({
      file,
      contents: entrySource(file, ofEntries.get(file)),
      plugins: [useCore(compiled, file, ofShared)],
    })),
  ];
  const results = await Promise.all(
    Object.values(FORMATS).flatMap((options) =>
      files.map(({ file, contents, plugins }) => {
        const outfile = join(folder, BUILDS[options.format], file);
        return bundle(compiled, {
          ...options,
          stdin: { contents, resolveDir: compiled },
          outfile,
          plugins: [
            ...plugins,
            keepPeerLoaders(dirname(outfile)),
            importWhatIsRequired,
            declaredPackagesOnly,
            rewriteSources,
          ],
        });
      }),
    ),
  );
  const packages = results
    .flatMap(({ inputs }) => Object.keys(inputs))
    .flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  return [...new Set(packages)].sort().map((path) => join(compiled, path));
}
