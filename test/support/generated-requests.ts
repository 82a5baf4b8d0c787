import fc from 'fast-check';
import { byte, commaList, forwardedEntry, headerText, madeOf, pathAround } from './hostile-text.js';

const mostly = (usual, rare, weight = 6) => fc.oneof({ weight, arbitrary: usual }, rare);
const oneOf = (...values) => mostly(fc.constantFrom(...values), headerText, 3);
const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** Tokens that no issuer has signed. Some have the claims of a real one. */
function forgeries(token) {
  const [header, claims] = token
    .split('.')
    .map((part) => Buffer.from(part, 'base64url').toString());
  const changed = (real, names) =>
    fc
      .dictionary(
        fc.constantFrom(...names),
        fc.oneof(fc.constantFrom('none', 'HS256'), fc.jsonValue({ maxDepth: 1 })),
        { maxKeys: 2 },
      )
      .map((changes) => encoded({ ...JSON.parse(real), ...changes }));
  return mostly(
    fc
      .tuple(
        changed(header, ['alg', 'typ', 'kid', 'crit', 'jwk']),
        changed(claims, ['iss', 'aud', 'sub', 'exp', 'cnf', 'act']),
        fc.constantFrom('', 'AAAA', 'A'.repeat(86)),
      )
      .map((parts) => parts.join('.')),
    headerText,
  );
}

const method = mostly(
  fc.constantFrom('GET', 'GET', 'GET', 'POST'),
  fc.constantFrom('HEAD', 'PUT', 'OPTIONS', 'TRACE', 'CONNECT', 'PROPFIND', 'QUERY', 'get', 'PRI'),
  4,
);
const host = mostly(
  fc.constantFrom('app.test', '127.0.0.1:80', 'admin.test', '[::1]'),
  headerText,
  12,
);

function targets(forged) {
  const path = fc.oneof(
    fc.constantFrom('/', '/open', '/open/a', '/open/admin', '/open/7/keys', '/metrics'),
    fc.constantFrom(
      ...['login', 'callback', 'logout', 'me', 'backchannel-logout'].map((name) => `/auth/${name}`),
      '/health/live',
      '/.well-known/oauth-protected-resource',
    ),
    fc
      .tuple(
        fc.constantFrom('', '/open', '/.well-known/oauth-protected-resource'),
        pathAround('open', 'admin', 'keys', 'health', 'live'),
      )
      .map((parts) => parts.join('')),
  );
  const query = fc.dictionary(
    fc.constantFrom('access_token', 'returnTo', 'state', 'code', 'error', 'max_age', 'login_hint'),
    fc.oneof(forged, pathAround('a')).map(escape),
    { maxKeys: 2, minKeys: 1 },
  );
  return mostly(
    path,
    fc.oneof(
      fc.tuple(path, query).map(
        ([one, all]) =>
          `${one}?${Object.entries(all)
            .map((pair) => pair.join('='))
            .join('&')}`,
      ),
      fc
        .tuple(fc.constantFrom('http://admin.test', '//', '*', '', ' ', '/\xff'), path)
        .map((parts) => parts.join('')),
    ),
    2,
  );
}

function headerLines(forged, target) {
  const values = {
    host,
    authorization: fc
      .tuple(
        fc.constantFrom('Bearer ', 'DPoP ', 'Basic ', 'basic', ''),
        fc.oneof(forged, fc.constant(btoa('robot:wrong'))),
      )
      .map((parts) => parts.join('')),
    dpop: forged,
    'x-token': forged,
    'sec-websocket-protocol': commaList(fc.oneof(fc.constant('bearer'), forged)),
    cookie: madeOf(
      ['token=', 'baton=', '__Host-baton=', '__Host-baton.a=', 'theme=', '; ', forged],
      5,
    ),
    origin: oneOf('null', 'https://a.shop.test', 'http://app.test'),
    accept: oneOf('text/html'),
    'sec-fetch-mode': oneOf('navigate'),
    'access-control-request-method': oneOf('PUT'),
    'access-control-request-headers': headerText,
    'content-type': oneOf('application/json', 'application/x-www-form-urlencoded'),
    connection: oneOf('close', 'upgrade', 'host, x-key, content-length'),
    upgrade: oneOf('websocket', 'h2c'),
    expect: oneOf('100-continue'),
    'content-length': fc.constantFrom('0', '3', '-1', '1e3', '9'.repeat(30)),
    'transfer-encoding': oneOf('chunked', 'gzip, chunked'),
    trailer: headerText,
    traceparent: oneOf(`00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`),
    tracestate: headerText,
    'x-request-id': headerText,
    'x-forwarded-for': commaList(forwardedEntry),
    'x-forwarded-host': commaList(host),
    'x-forwarded-proto': oneOf('https', 'wss'),
    'x-forwarded-prefix': fc.oneof(pathAround('shop'), headerText),
    'x-original-url': target,
    x_key: headerText,
    constructor: headerText,
    ['__proto__']: headerText,
  };
  const line = mostly(
    fc.oneof(
      ...Object.entries(values).map(([name, value]) => value.map((one) => `${name}: ${one}`)),
    ),
    fc.oneof(madeOf([byte(0, 0xff), ':'], 4), fc.constant(`long: ${'a'.repeat(40_000)}`)),
    40,
  );
  return fc.array(line, { maxLength: 5 });
}

/**
 * What one connection sends to a port of the gateway. Only a request that is `signed` holds a
 * credential, and it says so in `x-signed`.
 */
export function requests(port, sampleToken) {
  const forged = forgeries(sampleToken);
  const target = targets(forged);
  const description = fc
    .tuple(method, host, target)
    .map((values) =>
      ['method', 'host', 'uri'].map((name, at) => `x-forwarded-${name}: ${values[at]}`),
    );
  const request = fc.record({
    method,
    target: port === 'metrics' ? fc.oneof(fc.constant('/metrics'), target) : target,
    version: mostly(fc.constant('1.1'), fc.constantFrom('1.0', '1.0', '2.0', '9'), 12),
    host: mostly(host, fc.constant(undefined), 20),
    signed: mostly(fc.constant(false), fc.constant(true), 4),
    upgrade: mostly(fc.constant(undefined), fc.constantFrom('websocket', 'websocket', 'h2c'), 3),
    description: port === 'check' ? description : fc.constant([]),
    lines: headerLines(forged, target),
    body: mostly(
      fc.constant(undefined),
      fc.oneof(
        headerText,
        forged.map((one) => `logout_token=${one}`),
      ),
      3,
    ),
    framing: fc.constantFrom('length', 'length', 'chunks', 'chunks', 'broken'),
  });
  return mostly(fc.tuple(request), fc.array(request, { minLength: 2, maxLength: 3 }));
}

export function written(
  { method: verb, target, version, host: name, signed, upgrade, description, lines, body, framing },
  token,
) {
  const head = [`${verb} ${target} HTTP/${version}`, ...description];
  if (name !== undefined) head.push(`host: ${name}`);
  if (signed) head.push('x-signed: yes', `authorization: Bearer ${token}`);
  if (upgrade) head.push('connection: upgrade', `upgrade: ${upgrade}`);
  head.push(...lines);
  if (body === undefined) return `${head.join('\r\n')}\r\n\r\n`;
  if (framing === 'length')
    return `${head.join('\r\n')}\r\ncontent-length: ${body.length}\r\n\r\n${body}`;
  const chunk = body && `${body.length.toString(16)}\r\n${body}\r\n`;
  return `${head.join('\r\n')}\r\ntransfer-encoding: chunked\r\n\r\n${chunk}${framing === 'broken' ? 'z' : '0'}\r\n\r\n`;
}
