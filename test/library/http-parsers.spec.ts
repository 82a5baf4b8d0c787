import { channel } from 'node:diagnostics_channel';
import { validateHeaderValue } from 'node:http';
import { AuthError } from '@baton/auth';
import { Metadata } from '@grpc/grpc-js';
import { parseCookie, parseSetCookie } from 'cookie';
import fc from 'fast-check';
import { RequestHeaders } from '../../apps/gateway/src/proxy/request-headers.js';
import { passOverContinue } from '../../libs/auth/src/base/http/pass-over-continue.js';
import { hasDotSegment, pathOf } from '../../libs/auth/src/base/http/paths.js';
import { pathAt } from '../../libs/auth/src/integrations/http/client/target-url.js';
import { BrowserCookies } from '../../libs/auth/src/integrations/http/login/browser-cookies.js';
import { readLoginRequest } from '../../libs/auth/src/integrations/http/login/login-request.js';
import { challengesFor } from '../../libs/auth/src/integrations/http/server/challenge.js';
import {
  takeTokensOff,
  tokensTakenFrom,
} from '../../libs/auth/src/integrations/http/server/token-from.js';
import { traceFrom } from '../../libs/auth/src/telemetry/trace.js';
import { byte, headerText, madeOf, pathAround } from '../support/hostile-text.js';
import { holds, unlessRefused } from '../support/properties.js';

const anyText = fc.oneof(headerText, fc.string({ unit: 'binary' }));

describe('trace headers', () => {
  const digits = (length) =>
    fc.oneof(
      {
        weight: 8,
        arbitrary: fc.string({
          unit: fc.constantFrom(...'0123456789abcdef'),
          minLength: length,
          maxLength: length,
        }),
      },
      fc.constantFrom(...[...'0fA'].map((digit) => digit.repeat(length)), '1'.repeat(length + 1)),
    );
  const traceparent = fc
    .tuple(
      fc.oneof(fc.constant('00'), digits(2)),
      digits(32),
      digits(16),
      digits(2),
      fc.oneof(
        fc.constant(''),
        headerText,
        headerText.map((more) => `-${more}`),
      ),
    )
    .map((fields) => fields.slice(0, 4).join('-') + fields[4]);

  /** W3C Trace Context §3.2, step by step. */
  function isValid(header) {
    const fields = header.split('-');
    const [version, trace, parent] = fields;
    const formed = [2, 32, 16, 2].every(
      (length, index) => fields[index]?.length === length && !/[^0-9a-f]/.test(fields[index]),
    );
    if (!formed || version === 'ff' || (version === '00' && fields.length > 4)) return false;
    return /[^0]/.test(trace) && /[^0]/.test(parent);
  }

  holds('continue a trace exactly if they are valid', 1000, traceparent, (header) => {
    const trace = traceFrom({ traceparent: header });
    expect([trace.continued, isValid(trace.traceparent)]).toEqual([isValid(header), true]);
    if (trace.continued) expect(trace.traceparent).toBe(`00${header.slice(2, 55)}`);
  });

  const valid = `00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`;
  const value = fc.oneof(anyText, fc.anything());
  holds(
    'are passed on only as HTTP, gRPC and the log can carry them',
    500,
    value,
    value,
    (id, state) => {
      const { requestId, tracestate = '' } = traceFrom({
        'x-request-id': id,
        traceparent: valid,
        tracestate: state,
      });
      for (const one of [requestId, tracestate]) {
        validateHeaderValue('name', one);
        new Metadata().set('name', one);
      }
      expect(JSON.parse(`"${requestId}"`)).toBe(requestId);
      if (typeof state === 'string' && /^[ -~]+$/.test(state)) expect(tracestate).toBe(state);
    },
  );
});

describe('cookies', () => {
  const header = madeOf(
    [
      fc.constantFrom('theme=', 'baton=', '__Host-baton=', 'baton.', '__Host-baton.', 'theme', 'a'),
      '; ',
      ';',
      '=',
      headerText,
    ],
    12,
  );
  const headers = new RequestHeaders(
    { reservedHeaders: () => [], settings: { forwardCookies: ['theme'] } },
    [],
  );

  holds('reach a target only if they are listed', 1000, header, (cookie) => {
    const passed = parseCookie(headers.replacing({ cookie }, {}).cookie);
    expect(Object.keys(passed).filter((name) => name !== 'theme')).toEqual([]);
    if (cookie.startsWith('theme=a;')) expect(passed.theme).toBe('a');
  });

  holds('count off loopback only with __Host-, and can all be cleared', 1000, header, (cookie) => {
    const cookies = new BrowserCookies({ headers: { cookie } }, 'https://app.test');
    if (!cookie.includes('__Host-baton')) expect(cookies.get('baton')).toBeUndefined();
    for (const name of cookies.namesStartingWith('baton.'))
      expect(parseSetCookie(cookies.clear(name))).toMatchObject({
        name: `__Host-${name}`,
        maxAge: 0,
        secure: true,
      });
  });
});

describe('paths', () => {
  const path = pathAround('api', 'a');
  const address = fc.oneof(
    path,
    madeOf([
      'https:',
      'http:',
      '//',
      '/',
      '\\',
      '\t',
      ' ',
      '@',
      ':443',
      'app.test',
      'other.test',
      '/api',
      'javascript:',
      path,
    ]),
  );

  holds('that pass lose no segment to a URL parser, however often decoded', 1000, path, (asked) => {
    let current = pathOf(asked);
    if (hasDotSegment(current)) return;
    for (let round = 0; round < 3; round++, current = unescape(current)) {
      const segments = current.split(/[?#]/)[0].split(/[/\\]/);
      const resolved = new URL(`http://a${current}`).pathname;
      expect([current, resolved.split('/').length]).toEqual([current, segments.length]);
    }
  });

  holds("of a call stay under its target's URL", 1000, address, (reference) => {
    const sent = unlessRefused(() => pathAt(new URL('https://app.test/api'), reference));
    if (sent === undefined) return;
    expect(new URL(`https://app.test${sent}`).href).toMatch(/^https:\/\/app\.test\/api($|[/?])/);
    expect(hasDotSegment(pathOf(sent))).toBe(false);
  });

  holds('lead a browser to no other site after a login', 1000, address, (returnTo) => {
    const asked = unlessRefused(() =>
      readLoginRequest(new URLSearchParams({ returnTo }), 'https://app.test'),
    );
    if (!asked) return;
    validateHeaderValue('location', asked.returnTo);
    expect(new URL(asked.returnTo, 'https://other.test').origin).toBe('https://app.test');
  });

  const query = madeOf(
    ['token', '%74oken', 'tok', 'a', '=', '&', '&token=', '+', '%', '%26', ';', '%ff'],
    12,
  );
  holds('lose their tokens and nothing else', 1000, query, (asked) => {
    const raw = { url: `/?${asked}` };
    takeTokensOff(raw, [{ query: 'token' }]);
    const parameters = new URLSearchParams(asked);
    expect(tokensTakenFrom(raw).map(({ token }) => token)).toEqual(
      parameters.getAll('token').filter(Boolean),
    );
    parameters.delete('token');
    expect([...new URL(raw.url, 'http://a').searchParams]).toEqual([...parameters]);
  });
});

describe('a challenge', () => {
  /** RFC 9110 §11.3, with the characters that RFC 6750 §3 allows in a value. */
  const PARAMETER = /([\w!#$%&'*+.^`|~-]+)="([ !#-[\]-~]*)"/g;
  const CHALLENGE = new RegExp(`^(Bearer|DPoP|Basic) ${PARAMETER.source}(, ${PARAMETER.source})*$`);
  const error = fc
    .tuple(
      fc.constantFrom('missing_credentials', 'invalid_token', 'insufficient_scope', 'forbidden'),
      anyText,
      fc.dictionary(
        fc.oneof(fc.constantFrom('scope', 'Scope', 'error', 'REALM', 'acr_values'), anyText),
        fc.oneof(anyText, fc.anything({ maxDepth: 1 })),
        { maxKeys: 3 },
      ),
    )
    .map(([code, detail, challenge]) => new AuthError(code, 'reason', { detail, challenge }));
  const context = fc.record({
    authenticators: fc.subarray(['bearer', 'dpop', 'basic', 'session']),
    scopes: fc.array(anyText, { maxLength: 2 }),
    usedDpop: fc.boolean(),
    usedToken: fc.boolean(),
    metadataUrl: fc.option(anyText, { nil: undefined }),
  });

  holds(
    'is well formed and in every 401, whatever its error holds',
    500,
    error,
    context,
    (...given) => {
      const challenges = challengesFor(...given);
      if (given[0].getStatus() === 401) expect(challenges).not.toEqual([]);
      for (const challenge of challenges) {
        expect(challenge).toMatch(CHALLENGE);
        const names = [...challenge.matchAll(PARAMETER)].map(([, name]) => name.toLowerCase());
        expect(names).toEqual([...new Set(names)]);
      }
    },
  );
});

describe("a target's 100 Continue", () => {
  const text = madeOf(['HTTP/1.1 100 Continue', '100', ' ', byte(0x21, 0xff)], 3);
  const head = (status) =>
    fc.record({
      status,
      // Parsers pass over empty lines before an answer, which some servers leave after a body.
      start: fc.constantFrom('HTTP/1.1', 'HTTP/1.0', '\r\nHTTP/1.1'),
      reason: fc.oneof(
        fc.constant(''),
        text.map((one) => ` ${one}`),
      ),
      lines: fc.array(
        text.map((one) => `name: ${one}`),
        { maxLength: 2 },
      ),
      end: fc.constantFrom('\r\n', '\n'),
    });
  const answer = fc.record({
    interim: fc.array(head(fc.constantFrom(100, 100, 102, 103, 110, 111, 199)), { maxLength: 3 }),
    final: head(fc.constantFrom(101, 200, 201, 401, 500)),
    body: madeOf(['HTTP/1.1 100 Continue\r\n\r\n', '\r\n', byte(0, 0xff)], 3),
  });
  const written = ({ interim, final, body }, forContinue) =>
    [...interim, final]
      .map(({ start, status, reason, lines, end }) =>
        [`${start} ${status === 100 ? forContinue : status}${reason}`, ...lines, end].join(end),
      )
      .join('') + body;

  holds(
    'becomes a 102 however it is split, and no other byte changes',
    500,
    fc.array(answer, { minLength: 1, maxLength: 3 }),
    fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1 }),
    (answers, sizes) => {
      let read = '';
      const socket = { push: (chunk) => (read += chunk.toString('latin1')) };
      passOverContinue(socket);
      for (const one of answers) {
        channel('undici:client:sendHeaders').publish({ socket });
        const bytes = Buffer.from(written(one, 100), 'latin1');
        for (let at = 0, turn = 0; at < bytes.length; turn++)
          socket.push(bytes.subarray(at, (at += sizes[turn % sizes.length])));
      }
      expect(read).toBe(answers.map((one) => written(one, 102)).join(''));
    },
  );
});
