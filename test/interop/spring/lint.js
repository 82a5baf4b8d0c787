// Lints the Spring example and the test's issuer. javac's own lint is part of the build.
import { run } from '../tools.js';
import fetchSpring, { BILLING, ISSUER } from './fetch.js';

fetchSpring();
// Not quietly, or Maven would count the violations and name none.
for (const { cwd } of [BILLING, ISSUER])
  run('mvn', ['--batch-mode', '--no-transfer-progress', 'checkstyle:check'], { cwd });
