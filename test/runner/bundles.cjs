const { existsSync, readdirSync } = require('node:fs');
const { join } = require('node:path');

const ROOT = join(__dirname, '../..');
const FOLDER = join(ROOT, '.build/test-bundles');
const PROGRAMS_BUNDLE = join(FOLDER, 'programs.js');
const CODE_CACHE = join(FOLDER, `programs.${process.version}.cache`);
const PACKAGES_BUNDLE = join(FOLDER, 'packages.js');
const PROGRAMS = [
  ...readdirSync(join(ROOT, 'apps')).map((app) => join(ROOT, `dist/apps/${app}/src/main.js`)),
  join(ROOT, 'test/support/nest12-peer.js'),
].filter((file) => existsSync(file));

module.exports = { ROOT, FOLDER, PROGRAMS_BUNDLE, CODE_CACHE, PACKAGES_BUNDLE, PROGRAMS };
