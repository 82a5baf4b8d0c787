import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { promisify } from 'node:util';
import { newKeyPair } from '../../dist/libs/auth/src/base/new-key-pair.js';
import { here, write } from './rig.js';

const [ACTIVE, UNKNOWN] = [1000, 10_000];

function mint(iss, privateKey) {
  const claims = { iss, aud: 'api', sub: 'alice', exp: Math.floor(Date.now() / 1000) + 3600 };
  const signed = [{ alg: 'ES256', kid: 'key' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  const signature = sign('sha256', Buffer.from(signed), {
    key: privateKey,
    dsaEncoding: 'ieee-p1363',
  });
  return `${signed}.${signature.toString('base64url')}`;
}

/** Fetches, heap and time of the verifier, in a process of its own, with a key for each tenant. */
export async function measureTenants() {
  const pairs = Array.from({ length: ACTIVE }, () => newKeyPair('ec'));
  let fetches = 0;
  const server = createServer((request, response) => {
    if (request.url === '/fetches') return response.end(String(fetches));
    fetches++;
    const [, id, endpoint] = request.url.split('/');
    const pair = /^t\d+$/.test(id) && pairs[id.slice(1)];
    if (!pair) return response.writeHead(404).end();
    const body =
      endpoint === 'jwks'
        ? { keys: [{ ...pair.publicKey.export({ format: 'jwk' }), kid: 'key' }] }
        : { issuer: `${url}/${id}`, jwks_uri: `${url}/${id}/jwks` };
    response.end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const active = pairs.map(({ privateKey }, index) => mint(`${url}/t${index}`, privateKey));
  const unknown = Array.from({ length: UNKNOWN }, (_, index) =>
    mint(`${url}/x${index}`, pairs[0].privateKey),
  );
  const input = write(JSON.stringify({ url, active, unknown }));

  console.log(
    '\n| tenants | tokens | answers | fetches | heap, MiB | µs a token |\n| - | - | - | - | - | - |',
  );
  let bounded = true;
  for (const admission of ['list', 'function', 'everyone']) {
    const command = [
      '--cpu-list',
      '0',
      process.execPath,
      '--expose-gc',
      here('subjects/tenants.js'),
      input,
      admission,
    ];
    const { stdout } = await promisify(execFile)('taskset', command, { timeout: 120_000 });
    const [first, warm, strangers, after] = JSON.parse(stdout);
    for (const row of [first, warm, strangers, after])
      console.log(`| ${[admission, ...Object.values(row)].join(' | ')} |`);
    for (const { answers } of [first, warm, after]) assert.equal(answers, '200');
    assert.doesNotMatch(strangers.answers, /200/);
    const allowed = admission === 'everyone' ? 2 * 1024 : 0;
    bounded &&=
      first.fetches === 2 * ACTIVE &&
      warm.fetches + after.fetches === 0 &&
      strangers.fetches <= allowed;
  }
  server.close();
  console.log(`\nFetches stay bounded: ${bounded ? 'yes' : 'NO'}.`);
  return bounded;
}
