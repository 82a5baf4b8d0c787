import { readdirSync, readFileSync } from 'node:fs';
import { CurrentCaller, Roles } from '@baton/auth';
import { Injectable, SetMetadata } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { INTEGRATIONS } from '../libs/auth/src/integrations/index.js';
import { authManifest } from '../scripts/auth-manifest.js';
import { later } from './support/clean-up.js';
import { blocksOf, importCode } from './support/docs.js';
import { startIssuer } from './support/http.js';
import { startApp } from './support/nest-app.js';

const PAGE = 'docs/architecture.md';

it.each(INTEGRATIONS.flatMap(({ supports }) => Object.entries(supports)))(
  'has package managers hold %s to the versions that its integration supports, %s',
  (name, range) => expect(authManifest().peerDependencies[name]).toBe(range),
);

it('lists every integration in the architecture', () => {
  const folders = readdirSync('libs/auth/src/integrations').filter((name) => !name.includes('.'));
  const page = readFileSync(PAGE, 'utf8');
  expect(folders.filter((name) => !page.includes(`\`${name}/\``))).toEqual([]);
});

describe("the architecture's new channel", () => {
  @Injectable()
  class Orders {
    @SetMetadata('pulsar:topic', 'orders') @Roles('admin') wipe(@CurrentCaller() caller) {
      return caller.subject;
    }
  }
  let issuer, pulsar;
  beforeAll(async () => {
    issuer = await startIssuer();
    const [code] = blocksOf(PAGE, 'ts', 'Add a channel');
    ({ pulsar } = await importCode(code.replaceAll("'../../", "'../../libs/auth/src/")));
  });
  function start(...added) {
    INTEGRATIONS.push(...added);
    later(() => INTEGRATIONS.splice(INTEGRATIONS.length - added.length));
    return startApp({ issuers: issuer.options }, { providers: [Orders] });
  }

  it('has its rules enforced, with no change outside its folder and the list', async () => {
    const { nest, events } = await start(pulsar);
    const orders = nest.get(Orders);
    const wipe = nest
      .get(ExternalContextCreator)
      .create(
        orders,
        orders.wipe,
        'wipe',
        '__routeArguments__',
        {},
        undefined,
        undefined,
        undefined,
        'pulsar',
      );
    const as = (subject, roles) =>
      wipe({
        topic: 'orders',
        properties: { Authorization: `Bearer ${issuer.user(subject, { roles })}` },
      });
    expect(await as('alice', ['admin'])).toBe('alice');
    await expect(as('bob', [])).rejects.toMatchObject({ code: 'forbidden' });
    expect(events.at(-1)).toMatchObject({ method: 'pulsar', path: 'orders', subject: 'bob' });
  });

  it('stops the start while it is missing, or does not report that it guards', async () => {
    await expect(start()).rejects.toThrow('Orders.wipe is not a handler');
    await expect(start({ ...pulsar, install: undefined })).rejects.toThrow('guarded by nothing');
  });
});
