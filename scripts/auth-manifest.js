// What @baton/auth offers, and what it needs of other packages.
import { readFileSync } from 'node:fs';
import { MANUAL_FILES } from './pack-manual.js';

/** The package's entry points, and the folders under src that they are built from. */
export const ENTRIES = {
  '.': '',
  './openapi': 'openapi/',
  './passport': 'passport/',
  './testing': 'testing/',
};

/** The folder of each build, in the package. */
export const BUILDS = { esm: 'dist', cjs: 'dist/cjs' };

export const BUNDLED = [
  // Jest cannot require an ES module, and these are one or require one.
  ...['jose', 'jwks-rsa', 'oauth4webapi'],
  // These load many files, of which Baton uses few. Neither reads a token or a request.
  ...['cockatiel', 'zod'],
];

const DEPENDENCIES = [
  'bcryptjs',
  'cookie',
  'fastest-levenshtein',
  'lru-cache',
  'passport-jwt',
  'safe-stable-stringify',
  'undici',
  // For the types of the options.
  'zod',
];
const DEPENDENCIES_OF_JWKS_RSA = ['debug', 'limiter', 'lru-memoizer'];
const PEERS = {
  '@nestjs/axios': '^4.0.0 || ^12.0.0',
  '@nestjs/common': '^11.0.0 || ^12.0.0',
  '@nestjs/core': '^11.0.0 || ^12.0.0',
  // A peer, because spans are lost if this copy is newer than the one that the SDK registers with.
  '@opentelemetry/api': '^1.9.0',
  axios: '^1.13.0',
  'reflect-metadata': '^0.2.0',
  rxjs: '^7.8.0',
};
const OPTIONAL_PEERS = {
  '@grpc/grpc-js': '^1.10.0',
  '@nestjs/bullmq': '^11.0.0 || ^12.0.0',
  '@nestjs/graphql': '^13.0.0 || ^14.0.0',
  '@nestjs/microservices': '^11.0.0 || ^12.0.0',
  '@nestjs/passport': '^11.0.0 || ^12.0.0',
  '@nestjs/swagger': '^11.0.0 || ^12.0.0',
  '@nestjs/websockets': '^11.0.0 || ^12.0.0',
  bullmq: '^5.0.0 || ^6.0.0',
  'graphql-ws': '^6.0.0',
  httpntlm: '^1.8.13',
  ioredis: '^5.6.0 || ^6.0.0',
  // Before ws 8.17.1, which socket.io has from 4.8, a handshake with 2,000 headers ends the process.
  'socket.io': '^4.8.0',
  ws: '^8.17.1',
};

/**
 * @param {string} folder
 * @returns {{ name: string, version: string, license: string, engines: object, dependencies: Record<string, string> }}
 */
export function readManifest(folder) {
  return JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
}

/**
 * `zod` for `zod/v4/core`, and `@nestjs/core` for `@nestjs/core/injector`.
 * @param {string} specifier
 */
export function packageOf(specifier) {
  return specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');
}

/** @param {string} name */
export function isOptional(name) {
  return name in OPTIONAL_PEERS;
}

/**
 * Whether an app that installs @baton/auth is told to install this package too.
 * @param {string} name
 */
export function isDeclared(name) {
  return (
    [...DEPENDENCIES, ...DEPENDENCIES_OF_JWKS_RSA].includes(name) ||
    name in PEERS ||
    isOptional(name)
  );
}

/**
 * @param {string} folder
 * @param {string[]} names
 */
function rangesIn(folder, names) {
  const { dependencies } = readManifest(folder);
  return Object.fromEntries(
    names.map((name) => {
      if (!dependencies[name]) throw new Error(`${folder}/package.json does not depend on ${name}`);
      return [name, dependencies[name]];
    }),
  );
}

/** @param {string} folder */
const filesIn = (folder) => ({ types: `./${folder}index.d.ts`, default: `./${folder}index.js` });

export function authManifest() {
  const { version, license, engines } = readManifest('.');
  const entries = Object.entries(ENTRIES).map(([entry, path]) => ({
    entry,
    esm: filesIn(`${BUILDS.esm}/${path}`),
    cjs: filesIn(`${BUILDS.cjs}/${path}`),
  }));
  const main = filesIn(`${BUILDS.cjs}/`);
  const others = entries.filter(({ entry }) => entry !== '.');
  return {
    name: '@baton/auth',
    version,
    description:
      'Identity propagation for NestJS: guards, and an HttpService with the right credential for each target',
    license,
    type: 'module',
    engines,
    files: ['dist', 'THIRD-PARTY-LICENSES', ...MANUAL_FILES],
    exports: Object.fromEntries(
      entries.map(({ entry, esm, cjs }) => [entry, { require: cjs, default: esm }]),
    ),
    // With "module": "commonjs", TypeScript 5 does not read exports.
    main: main.default,
    types: main.types,
    typesVersions: {
      '*': Object.fromEntries(others.map(({ entry, cjs }) => [entry.slice(2), [cjs.types]])),
    },
    dependencies: {
      ...rangesIn('.', DEPENDENCIES),
      ...rangesIn('node_modules/jwks-rsa', DEPENDENCIES_OF_JWKS_RSA),
    },
    peerDependencies: { ...PEERS, ...OPTIONAL_PEERS },
    peerDependenciesMeta: Object.fromEntries(
      Object.keys(OPTIONAL_PEERS).map((name) => [name, { optional: true }]),
    ),
  };
}
