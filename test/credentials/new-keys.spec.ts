import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT, succeed, UNBUNDLED } from '../support/processes.js';

const PROGRAM = `
import { newKeyPair } from '${pathToFileURL(join(ROOT, 'dist/libs/auth/src/base/new-key-pair.js'))}';
let exported = 0;
for (let count = 0; count < 500; count++) {
  const { privateKey } = newKeyPair('ec');
  for (let again = 0; again < 60; again++) if (privateKey.export({ format: 'jwk' }).d) exported++;
}
console.log(exported);`;

it('never hangs when a collection falls into the export of a new key', async () => {
  const flags = ['--max-semi-space-size=1', '--input-type=module'];
  const output = await succeed(process.execPath, [...flags, '-e', PROGRAM], { env: UNBUNDLED });
  expect(output.trim()).toBe('30000');
});
