import net from 'node:net';
import { startForTest } from '@baton/service';
import fc from 'fast-check';
import { gateway } from '../../apps/gateway/src/index.js';
import { stopped } from '../support/clean-up.js';
import { generated, TEST_TIMEOUT } from '../support/generated.js';
import { byte, headerText, madeOf, pathAround } from '../support/hostile-text.js';
import { serve, speak } from '../support/http.js';

const address = madeOf(
  ['http://', '//', 'a', '[', 'url=', '; Path=', '; Domain=', pathAround('inner'), headerText],
  4,
);
const line = fc.oneof(
  fc.tuple(fc.constantFrom('location', 'refresh', 'content-location', 'set-cookie'), address),
  fc.tuple(
    fc.constantFrom(
      'connection',
      'trailer',
      'vary',
      'content-disposition',
      '__proto__',
      'constructor',
      'a b',
      '',
    ),
    fc.oneof(headerText, byte(0, 0xff)),
  ),
  fc.tuple(fc.constant('content-length'), fc.constantFrom('0', '2', '99', '-1')),
  fc.constantFrom(
    ['transfer-encoding', 'chunked'],
    ['connection', 'upgrade'],
    ['upgrade', 'websocket'],
  ),
);
const reply = fc
  .tuple(
    fc.constantFrom('200', '200', '302', '204', '304', '100', '101', '000', '099', '999'),
    fc.array(line, { maxLength: 4 }),
    fc.constantFrom('', 'ok', '2\r\nok\r\n0\r\n\r\n'),
  )
  .map(([status, lines, body]) =>
    [`HTTP/1.1 ${status} X`, ...lines.map((pair) => pair.join(': ')), '', body].join('\r\n'),
  );

it(
  "passes on a target's answer or blames the target, whatever it says",
  async () => {
    let next;
    const target = net.createServer((socket) =>
      socket.once('data', () => socket.end(next, 'latin1')),
    );
    const auth = {
      targets: {
        main: { url: await serve(target), credential: 'none', retry: false, circuitBreaker: false },
      },
    };
    const routes = { path: '/outer', rewrite: '/inner', target: 'main', public: true };
    const { url } = await stopped(startForTest(gateway, { auth, routes }));
    const asked = fc.constantFrom('GET', 'HEAD');
    const property = fc.asyncProperty(reply, asked, async (bytes, method) => {
      next = bytes;
      // An answer that the target breaks off is passed on as a reset.
      const said = await speak(
        url,
        `${method} /outer HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n`,
      ).catch(({ code }) => code);
      expect(said).toMatch(/^(HTTP\/1.1 (200|204|302|304|999|502) |ECONNRESET$)/);
    });
    await fc.assert(property, generated(150));
  },
  TEST_TIMEOUT,
);
