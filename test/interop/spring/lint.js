// Lints the Spring example, the test's issuer and the benchmark's peers. javac's own lint is part of the build.
import { copyPeers } from '../../bench/spring/project.js';
import { run } from '../tools.js';
import fetchSpring, { BILLING, ISSUER } from './fetch.js';

fetchSpring();
// Not quietly, or Maven would count the violations and name none.
for (const cwd of [BILLING.cwd, ISSUER.cwd, copyPeers()])
  run('mvn', ['--batch-mode', '--no-transfer-progress', 'checkstyle:check'], { cwd });
