import { BlockList, isIP, SocketAddress } from 'node:net';
import fc from 'fast-check';
import { refuseCrossSiteWrite } from '../../libs/auth/src/inbound/http/cross-site.js';
import { siteFrom } from '../../libs/auth/src/inbound/http/site.js';
import { serverOptions } from '../../libs/service/src/config/server.options.js';
import { addressIn, networkOf } from '../../libs/service/src/server/addresses.js';
import { createAdapter } from '../../libs/service/src/server/create-server.js';
import { describedRequest } from '../../libs/service/src/server/described-request.js';
import { PlainRequest } from '../../libs/service/src/server/plain-request.js';
import { trustIn } from '../../libs/service/src/server/trusted-proxies.js';
import { later } from '../support/clean-up.js';
import { generated, TEST_TIMEOUT } from '../support/generated.js';
import {
  commaList,
  forwardedEntry,
  headerText,
  madeOf,
  pathAround,
} from '../support/hostile-text.js';
import { holds, unlessRefused } from '../support/properties.js';

const group = fc.oneof(fc.constantFrom(0, 1, 0xffff), fc.integer({ min: 0, max: 0xffff }));
const groups = (length) => fc.array(group, { minLength: length, maxLength: length });
const dotted = (pair) => pair.flatMap((one) => [one >> 8, one & 255]).join('.');
const hex = (all) => all.map((one) => one.toString(16)).join(':');

function spellingsOf6(all) {
  const short = new SocketAddress({ address: hex(all), family: 'ipv6' }).address;
  const forms = [
    hex(all),
    short,
    short.toUpperCase(),
    `${hex(all.slice(0, 6))}:${dotted(all.slice(6))}`,
  ];
  return [
    ...forms.flatMap((form) => [form, `[${form}]`, `[${form}]:443`, `${form}%eth0`]),
    `${hex(all)}:443`,
    `${short}%a:a:a:a:a:a:a:a:a`,
  ];
}

/** A client, as its network and one of the ways in which proxies write it. */
const client = fc
  .oneof(
    groups(2).map((pair) => ({
      network: dotted(pair),
      all: [dotted(pair), `${dotted(pair)}:443`, ...spellingsOf6([0, 0, 0, 0, 0, 0xffff, ...pair])],
    })),
    groups(8)
      .filter((all) => !hex(all).startsWith('0:0:0:0:0:ffff:'))
      .map((all) => ({ network: hex(all.slice(0, 4)), all: spellingsOf6(all) })),
  )
  .chain(({ network, all }) => fc.constantFrom(...all).map((entry) => ({ network, entry, all })));

describe('forwarded addresses', () => {
  holds('count as one client exactly if they are of one network', 300, client, client, (a, b) => {
    expect(new Set(a.all.map(networkOf)).size).toBe(1);
    expect(networkOf(a.entry) === networkOf(b.entry)).toBe(a.network === b.network);
  });

  holds(
    'give an address, or share one allowance',
    1000,
    fc.oneof(forwardedEntry, headerText),
    (entry) => {
      const address = addressIn(entry);
      if (address !== undefined)
        expect([isIP(address) > 0, entry.includes(address)]).toEqual([true, true]);
      expect(networkOf(entry)).toMatch(address ? /^\d+([.:]\d+){3}$/ : /^unknown$/);
    },
  );

  const listed = new BlockList();
  listed.addSubnet('0.0.0.0', 8);
  listed.addSubnet('1::', 16, 'ipv6');
  const trusts = trustIn(['0.0.0.0/8', '1::/16']);
  holds('are trusted only within the listed ranges', 300, client, ({ network, entry }) => {
    const inside = isIP(network) ? listed.check(network) : listed.check(`${network}::`, 'ipv6');
    // A proxy with a zone, or an IPv4 address at the end of its IPv6 one, may go unrecognised.
    if (/%|:.*\./.test(entry)) expect(trusts(entry, 0) && !inside).toBe(false);
    else expect(trusts(entry, 0)).toBe(inside);
  });
});

const host = fc.oneof(
  fc.constantFrom('app.test', 'APP.test:8443', 'other.test', '[::1]:80', ''),
  headerText,
);

it(
  'reads forwarded headers alike past Fastify and through it',
  async () => {
    const servers = [false, true, ['loopback', '10.0.0.0/8'], ['10.0.0.0/8']].map((trustProxy) => {
      const fastify = createAdapter(
        serverOptions.parse({ trustProxy }),
        () => ({}),
        '',
      ).getInstance();
      const view = ({ ip, ips, host: name, protocol }) => ({ ip, ips, name, protocol });
      later(() => fastify.close());
      return fastify.get('/', async (request) => [
        view(request),
        view(new PlainRequest(request.raw, trustIn(trustProxy))),
      ]);
    });
    const sent = fc.record(
      {
        'x-forwarded-for': commaList(forwardedEntry),
        'x-forwarded-host': commaList(host),
        'x-forwarded-proto': commaList(fc.oneof(fc.constantFrom('http', 'https'), headerText)),
      },
      { requiredKeys: [] },
    );
    const property = fc.asyncProperty(fc.nat(3), sent, async (index, headers) => {
      const response = await servers[index].inject({ url: '/', headers: { ...headers } });
      const [through, past] = response.json();
      expect(past).toEqual(through);
    });
    await fc.assert(property, generated(200));
  },
  TEST_TIMEOUT,
);

holds(
  "takes a request's site from its host alone, whatever the prefix",
  1000,
  fc.option(host, { nil: undefined }),
  fc.oneof(commaList(pathAround('shop')), headerText),
  (name, forwardedPrefix) => {
    const request = { protocol: 'https', host: name, forwardedPrefix };
    const site = unlessRefused(() => siteFrom(undefined)(request));
    if (site === undefined) return;
    expect(name).toBeTruthy();
    const url = new URL(`${site}/page`);
    expect([url.origin, url.href]).toEqual([new URL(`https://${name}`).origin, `${site}/page`]);
  },
);

holds(
  "takes a browser's write only from the host that it goes to",
  1000,
  fc.option(host, { nil: undefined }),
  fc.oneof(
    fc.constantFrom('null', 'file://', 'https://app.test', 'http://undefined'),
    madeOf(['https://', 'data:', 'app.test', '.other.test', '@', '/', ':8443', headerText], 4),
  ),
  (name, origin) => {
    const request = { method: 'POST', host: name, headers: { origin } };
    if (unlessRefused(() => refuseCrossSiteWrite(request, []) ?? true))
      expect([name?.length > 0, new URL(origin).host]).toEqual([true, name]);
  },
);

describe("the check port's description", () => {
  const request = fc.record({
    method: fc.constantFrom('GET', 'DELETE'),
    name: fc.constantFrom('app.test', 'admin.test', 'app.test:8443'),
    uri: fc.oneof(fc.constantFrom('/', '/admin'), pathAround('admin', 'open')),
  });
  const FORMS = [
    ({ method, name, uri }) => ({
      'x-forwarded-method': method,
      'x-forwarded-host': name,
      'x-forwarded-uri': uri,
    }),
    ({ method, name, uri }) => ({
      'x-original-method': method,
      'x-original-url': `https://${name}${uri}`,
    }),
    ({ method, name, uri }) => ({
      'x-original-method': method,
      'x-original-host': name,
      'x-original-uri': uri,
    }),
  ];
  const read = (headers) =>
    unlessRefused(() =>
      describedRequest({ raw: {}, headers }, 'forwarded', { settings: { tokenFrom: [] } }),
    );
  const expectToBe = (described, { method, name, uri }) =>
    expect([
      described.method,
      new URL(`http://${described.host}`).hostname,
      described.originalUrl,
    ]).toEqual([method, name.split(':')[0], uri]);

  holds('is the request that all headers agree on', 300, request, fc.nat(2), (real, form) =>
    expectToBe(read({ ...FORMS[0](real), ...FORMS[form](real) }), real),
  );

  holds(
    "is never a client's, whether its proxy replaces headers or adds to them",
    1000,
    request,
    request,
    fc.subarray(FORMS),
    fc.constantFrom(...FORMS),
    fc.boolean(),
    (real, claimed, forged, form, adds) => {
      const headers = Object.assign({}, ...forged.map((one) => one(claimed)));
      for (const [name, value] of Object.entries(form(real)))
        headers[name] = adds && name in headers ? `${headers[name]}, ${value}` : value;
      const described = read(headers);
      if (described) expectToBe(described, real);
    },
  );
});
