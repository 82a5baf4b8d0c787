import { join } from 'node:path';
import { cacheFolder, fillOnce, maven } from '../tools.js';

const POM = join(import.meta.dirname, 'pom.xml');
export const KAFKA_JARS = cacheFolder('kafka', [POM]);

export default function fetchKafka() {
  fillOnce(KAFKA_JARS, (folder) =>
    maven([
      `--file=${POM}`,
      'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies',
      `-DoutputDirectory=${folder}`,
    ]),
  );
}
