// Writes vectors.json, with new keys whose private halves are forgotten. It uses nothing of Baton's,
// and each canonical form is written out, so the vectors rest on no implementation.
import { createHash, createHmac, generateKeyPair, sign } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { promisify } from 'node:util';

const NOW = 1_800_000_000;
const [SIGNER, LOGIN, TO] = ['https://shop.example', 'https://login.example', 'pattern:orders'];
const ALICE = { issuer: LOGIN, subject: 'alice' };
const TYP = 'baton-seal+jwt';

const newKeys = promisify(generateKeyPair);
const ec = () => newKeys('ec', { namedCurve: 'P-256' });
const KEYS = { ec: await ec(), rsa: await newKeys('rsa', { modulusLength: 2048 }) };
const base64url = (data) => Buffer.from(data).toString('base64url');
const sha256 = (data) => createHash('sha256').update(data).digest('base64url');
const hex = (digits) => Buffer.from(digits, 'hex');

const byKey =
  ({ privateKey: key }) =>
  (input) =>
    sign('sha256', Buffer.from(input), { key, dsaEncoding: 'ieee-p1363' });
const headerWith = (more) => JSON.stringify({ typ: TYP, alg: 'ES256', kid: 'ec', ...more });

/** `canonical` is the JSON that was sealed, and `sealed` the bytes. `json` or `bytes` arrives. */
function vector(name, caller, given = {}) {
  const { header = headerWith(), signature = byKey(KEYS.ec), now = NOW, to = TO } = given;
  const { canonical = '{"id":7}', json = canonical, sealed, bytes = sealed } = given;
  const seal = {
    ...{ v: 1, to: TO, digest: sha256(canonical), bytes: sealed && sha256(sealed) },
    ...{ marks: [], since: NOW * 1000, ...given.seal },
  };
  const claims = {
    ...{ iss: SIGNER, aud: 'billing', sub: 'alice', caller_iss: LOGIN, act: { sub: 'shop' } },
    ...{ iat: NOW, exp: NOW + 3600, seal, ...given.claims },
  };
  const input = `${base64url(header)}.${base64url(JSON.stringify(claims))}`;
  const authorization = `Bearer ${input}.${base64url(signature(input))}`;
  const payload = bytes === undefined ? { json } : { bytes: bytes && bytes.toString('base64') };
  const digested = seal.digest && canonical;
  return { name, now, to, ...payload, canonical: digested, authorization, caller };
}
const valid = (name, given, caller = ALICE) => vector(name, caller, given);
const invalid = (name, given) => vector(name, null, given);

const vectors = [
  valid('a plain seal'),
  valid('an RSA key', {
    header: headerWith({ alg: 'RS256', kid: 'rsa' }),
    signature: byKey(KEYS.rsa),
  }),
  valid('typ last in the header', { header: `{"kid":"ec","alg":"ES256","typ":"${TYP}"}` }),
  valid('blanks in the header', { header: ` {\n "typ" : "${TYP}", "alg": "ES256", "kid": "ec" }` }),
  valid('escapes in the header', {
    header: '{"t\\u0079p":"baton-seal\\u002bjwt","alg":"ES256","kid":"ec"}',
  }),
  valid('typ as a full media type', { header: headerWith({ typ: 'Application/Baton-Seal+JWT' }) }),
  valid('unknown members', { header: headerWith({ x: 1 }), seal: { x: 1 }, claims: { x: 1 } }),
  valid('several audiences', { claims: { aud: ['ledger', 'billing'] } }),
  valid('the last second', { now: NOW + 3599 }),
  valid('a tenant', { claims: { caller_tenant: 'acme' } }, { ...ALICE, tenant: 'acme' }),
  valid(
    "the signer's own caller",
    { claims: { caller_iss: undefined } },
    { ...ALICE, issuer: SIGNER },
  ),
  valid(
    'a subject and destination beyond ASCII',
    { claims: { sub: 'zoë😀' }, seal: { to: 'pattern:茶' }, to: 'pattern:茶' },
    { ...ALICE, subject: 'zoë😀' },
  ),
  valid('keys in any order, and blanks', {
    json: '{ "b": [{"z": null, "y": true}, [], {}],\n"a": false }',
    canonical: '{"a":false,"b":[{"y":true,"z":null},[],{}]}',
  }),
  valid('keys sorted by UTF-16 code units', {
    json: '{"\\ufb33":1,"😀":2,"€":3,"ö":4,"o\\u0308":5,"a":6,"Z":7,"\\r":8,"":9}',
    canonical: '{"":9,"\\r":8,"Z":7,"a":6,"o\u0308":5,"ö":4,"€":3,"😀":2,"\ufb33":1}',
  }),
  valid('keys that look like integers', {
    json: '{"2":0,"10":1,"1":2,"-1":3,"01":4}',
    canonical: '{"-1":3,"01":4,"1":2,"10":1,"2":0}',
  }),
  valid('keys that JavaScript treats apart', {
    json: '{"toJSON":1,"constructor":2,"__proto__":{"b":1,"a":2}}',
    canonical: '{"__proto__":{"a":2,"b":1},"constructor":2,"toJSON":1}',
  }),
  valid('numbers in their shortest form', {
    json: '[1.0,-0,-0.0,4.50,2e-3,1E2,0.000001,0.0000001,1e20,1e21,1e23,333333333.33333329]',
    canonical:
      '[1,0,0,4.5,0.002,100,0.000001,1e-7,100000000000000000000,1e+21,1e+23,333333333.3333333]',
  }),
  valid('numbers at the edges of a double', {
    json: '[4.9e-324,2.2250738585072014E-308,1.7976931348623157e308,9007199254740993,0.30000000000000004]',
    canonical:
      '[5e-324,2.2250738585072014e-308,1.7976931348623157e+308,9007199254740992,0.30000000000000004]',
  }),
  valid('escapes in text', {
    json: '"\\u0000\\u001F\\u0008\\u000a\\t\\/\\"\\\\\\u007f\\u2028\\ud83d\\ude00"',
    canonical: '"\\u0000\\u001f\\b\\n\\t/\\"\\\\\x7f\u2028😀"',
  }),
  valid('a number alone', { json: '7.0', canonical: '7' }),
  valid('null', { canonical: 'null' }),
  valid("a job's name and data", {
    ...{ to: 'queue:reports', seal: { to: 'queue:reports' } },
    ...{ json: '{"name":"monthly","data":{}}', canonical: '{"data":{},"name":"monthly"}' },
  }),
  valid('bytes that are JSON', { sealed: Buffer.from('{ "id": 7 }') }),
  valid('bytes that are text', { sealed: Buffer.from('7'), canonical: '"7"' }),
  valid('bytes that are not UTF-8', { sealed: hex('089601'), canonical: '"\\b\ufffd\\u0001"' }),
  valid('bytes that start with zero', {
    sealed: hex('00ff'),
    canonical: '{"data":[0,255],"type":"Buffer"}',
  }),
  valid('no bytes at all', { sealed: hex(''), canonical: '""' }),
  valid('bytes with no digest', { sealed: hex('eda080'), seal: { digest: undefined } }),
  valid('JSON in bytes, with a digest alone', { bytes: Buffer.from('{ "id": 7 }') }),
  valid('a tombstone', { bytes: null, canonical: 'null' }),

  invalid('another payload', { json: '{"id":8}' }),
  invalid('text for a number', { json: '{"id":"7"}' }),
  invalid('one more key, named __proto__', { json: '{"id":7,"__proto__":{"admin":true}}' }),
  invalid('the next double', { json: '[0.30000000000000004]', canonical: '[0.3]' }),
  invalid('another normal form of the text', { json: '["o\\u0308"]', canonical: '["ö"]' }),
  invalid('a lone surrogate for a question mark', { json: '["\\ud800"]', canonical: '["?"]' }),
  invalid('a lone surrogate for U+FFFD', { json: '["\\ud800"]', canonical: '["\ufffd"]' }),
  invalid('a digest with keys sorted by code points', { canonical: '{"\ufb33":1,"😀":2}' }),
  invalid('a digest with keys sorted as numbers', { canonical: '{"2":0,"10":1}' }),
  invalid('a digest of 1.0', { canonical: '[1.0]' }),
  invalid('other bytes that read as the same text', {
    sealed: hex('089601'),
    bytes: hex('08e801'),
    canonical: '"\\b\ufffd\\u0001"',
  }),
  invalid('other bytes that are the same JSON', {
    sealed: Buffer.from('{"id":7}'),
    bytes: Buffer.from('{"id": 7}'),
  }),
  invalid('a tombstone for a value', {
    sealed: Buffer.from('null'),
    bytes: null,
    canonical: '"null"',
  }),
  invalid('a value for a tombstone', { bytes: Buffer.from('null'), canonical: 'null' }),
  invalid('JSON for a seal of bytes alone', {
    seal: { digest: undefined, bytes: sha256('{"id":7}') },
  }),
  invalid('JSON that is cut short', { bytes: Buffer.from('{"id":7') }),
  invalid('JSON with more behind it', { bytes: Buffer.from('{"id":7}],[8') }),
  invalid('neither digest nor bytes', { seal: { digest: undefined } }),
  invalid('another destination', { to: 'pattern:refunds' }),
  invalid('a queue of the same name', { to: 'queue:orders' }),
  invalid('another audience', { claims: { aud: 'ledger' } }),
  invalid('no audience', { claims: { aud: undefined } }),
  invalid('another signer', { claims: { iss: 'https://other.example' } }),
  invalid('an issuer that the signer does not speak for', {
    claims: { caller_iss: 'https://other.example' },
  }),
  invalid('no subject', { claims: { sub: undefined } }),
  invalid('an empty subject', { claims: { sub: '' } }),
  invalid('expired', { now: NOW + 3631 }),
  invalid('not valid yet', { claims: { nbf: NOW + 60 } }),
  invalid('no exp', { claims: { exp: undefined } }),
  invalid('an exp of null', { claims: { exp: null } }),
  invalid('no iat', { claims: { iat: undefined } }),
  invalid('a later version', { seal: { v: 2 } }),
  invalid('a version in text', { seal: { v: '1' } }),
  invalid('no seal claim', { claims: { seal: undefined } }),
  invalid("an assertion's typ", { header: headerWith({ typ: 'at+jwt' }) }),
  invalid("a library's default typ", { header: headerWith({ typ: 'JWT' }) }),
  invalid('no typ', { header: headerWith({ typ: undefined }) }),
  invalid('typ in a list', { header: headerWith({ typ: [TYP] }) }),
  invalid('a critical extension', { header: headerWith({ crit: ['x'], x: 1 }) }),
  invalid("a stranger's key", { signature: byKey(await ec()) }),
  invalid('an unknown kid', { header: headerWith({ kid: 'other' }) }),
  invalid("another curve's algorithm", { header: headerWith({ alg: 'ES384' }) }),
  invalid('an algorithm for another kind of key', { header: headerWith({ alg: 'RS256' }) }),
  invalid('alg in a list', { header: headerWith({ alg: ['ES256'] }) }),
  invalid('crit that is no list', { header: headerWith({ crit: 1 }) }),
  invalid('a header that is a list', { header: '["alg"]' }),
  invalid('a header of null', { header: 'null' }),
  invalid('a signature that is cut short', { signature: () => 'short' }),
  invalid('no signature', { header: headerWith({ alg: 'none' }), signature: () => '' }),
  invalid('the public key as a shared secret', {
    header: headerWith({ alg: 'HS256' }),
    signature: (input) =>
      createHmac('sha256', KEYS.ec.publicKey.export({ type: 'spki', format: 'pem' }))
        .update(input)
        .digest(),
  }),
];

const keys = Object.entries(KEYS).map(([kid, { publicKey }]) => ({
  ...publicKey.export({ format: 'jwk' }),
  kid,
}));
const receiver = { signer: SIGNER, keySet: { keys }, audience: 'billing', speaksFor: [LOGIN] };
writeFileSync(
  process.argv[2] ?? new URL('vectors.json', import.meta.url),
  `${JSON.stringify({ receiver, vectors }, null, 2)}\n`,
);
