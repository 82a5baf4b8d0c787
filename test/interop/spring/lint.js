// Lints the Spring example and the test's issuer. javac's own lint is part of the build.
import { maven } from '../tools.js';
import fetchSpring, { BILLING, ISSUER } from './fetch.js';

fetchSpring();
for (const { cwd } of [BILLING, ISSUER]) maven(['checkstyle:check'], { cwd });
