// Lints and type-checks the verifiers and their drivers. javac's own lint is part of the build.
import { join } from 'node:path';
import { maven, run } from '../tools.js';
import fetchVerifiers, { JAVA_PROJECT, PYTHON_EXAMPLE, VENV } from './fetch.js';

fetchVerifiers();
maven(['checkstyle:check'], { cwd: JAVA_PROJECT });

const files = ['seal_verifier.py', join(import.meta.dirname, 'driver.py')];
const check = (tool, ...args) =>
  run(join(VENV, 'bin', tool), [...args, ...files], { cwd: PYTHON_EXAMPLE });
check('ruff', 'check', '--no-cache', '--config', 'pyproject.toml');
check('ruff', 'format', '--check', '--no-cache', '--config', 'pyproject.toml');
check('mypy', '--strict', '--cache-dir', '/dev/null');
