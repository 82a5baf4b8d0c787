import { cpSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import fetchKafka, { KAFKA_JARS } from '../kafka/fetch.js';
import { cacheFolder, fillOnce, maven, run } from '../tools.js';

const here = (file) => join(import.meta.dirname, file);
const example = (file) => here(`../../../examples/seal-verifiers/${file}`);
const REQUIREMENTS = [example('python/requirements.txt'), here('requirements.txt')];
const SOURCES = [example('java/src/main/java/baton/seal/SealVerifier.java'), here('Driver.java')];

export const PYTHON_EXAMPLE = example('python');
export const VENV = cacheFolder('seals-python', REQUIREMENTS);
/** A copy of the Maven project, built, with the driver beside its classes. */
export const JAVA_PROJECT = cacheFolder('seals-java', [example('java/pom.xml'), ...SOURCES]);
export const CLASS_PATH = [
  join(JAVA_PROJECT, 'target/classes'),
  join(JAVA_PROJECT, 'target/dependency/*'),
  join(KAFKA_JARS, '*'),
].join(delimiter);

export default function fetchVerifiers() {
  fetchKafka();
  fillOnce(VENV, (folder) => {
    run('python3', ['-m', 'venv', folder]);
    const lists = REQUIREMENTS.flatMap((file) => ['--requirement', file]);
    run(join(folder, 'bin/pip'), ['install', '--quiet', '--disable-pip-version-check', ...lists]);
  });
  fillOnce(JAVA_PROJECT, (cwd) => {
    for (const part of ['pom.xml', 'src'])
      cpSync(example(`java/${part}`), join(cwd, part), { recursive: true });
    const copy = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';
    maven(['compile', copy], { cwd });
    // Checkstyle finds it there, and Maven has no Kafka to compile it with.
    const driver = join(cwd, 'src/main/java/Driver.java');
    cpSync(here('Driver.java'), driver);
    const lint = ['-Xlint:all,-path', '-Werror'];
    run('javac', [...lint, '-cp', CLASS_PATH, '-d', join(cwd, 'target/classes'), driver]);
  });
}
