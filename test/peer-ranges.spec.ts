import { readFileSync } from 'node:fs';
import { authManifest } from '../scripts/auth-manifest.js';

/** The registry has no 12.0.0 of these. */
const FIRST_SERVED = {
  '@nestjs/microservices@12.0.0': '12.0.1',
  '@nestjs/websockets@12.0.0': '12.0.1',
};

const lockedIn = (folder, name) =>
  JSON.parse(readFileSync(`${folder}/package-lock.json`, 'utf8')).packages[`node_modules/${name}`]
    ?.version;

it.each(Object.entries(authManifest().peerDependencies))(
  'is tested on the oldest versions of %s that %s allows',
  (name, range) => {
    const floors = range.split(' || ').map((part) => part.replace('^', ''));
    const tested = ['test/oldest', 'test/oldest12'].map((folder) => lockedIn(folder, name));
    expect(tested).toEqual(
      expect.arrayContaining(floors.map((floor) => FIRST_SERVED[`${name}@${floor}`] ?? floor)),
    );
  },
);
