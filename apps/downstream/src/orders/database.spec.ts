import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ConfigService } from '@nestjs/config';
import Database from 'libsql';
import { OrdersRepository } from './orders.repository.js';

const IDP = { issuer: 'http://127.0.0.1:9000' };
const GATEWAY = { issuer: 'http://127.0.0.1:3000', singleUse: true };
const OWNERS = ['alice', 'bob', 'alice', "o'hara 😀"];
let folder;

const open = (...issuers) =>
  new OrdersRepository(
    new ConfigService({ database: join(folder, 'orders.db'), auth: { issuers } }),
  );
const user = (subject, { issuer } = IDP) => ({
  kind: 'user',
  subject,
  issuer,
  actors: [],
  claims: {},
});
const idsOf = (orders, caller) => orders.page(caller, { limit: 10 }).orders.map(({ id }) => id);

// A file as release f1b342c writes it.
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'baton-orders-'));
  const database = new Database(join(folder, 'orders.db'));
  database.exec(`PRAGMA journal_mode = WAL;
    CREATE TABLE orders (
      position   INTEGER PRIMARY KEY AUTOINCREMENT,
      id         TEXT NOT NULL UNIQUE,
      owner      TEXT NOT NULL,
      actors     TEXT NOT NULL,
      item       TEXT NOT NULL,
      quantity   INTEGER NOT NULL,
      created_at TEXT NOT NULL
    ) STRICT;
    CREATE INDEX orders_by_owner ON orders (owner, position);
    PRAGMA user_version = 1`);
  const insert = database.prepare(
    `INSERT INTO orders VALUES (NULL, ?, ?, '["gateway"]', 'book', 2, '2026-01-01T00:00:00.000Z')`,
  );
  OWNERS.forEach((owner, index) => insert.run([`o${index}`, owner]));
  database.close();
});
afterEach(() => rmSync(folder, { recursive: true }));

it.each([
  ["today's config", { ...GATEWAY, speaksFor: [IDP.issuer] }],
  ['an earlier config', GATEWAY],
])('leaves everyone their orders of version 1, with %s', (_, gateway) => {
  open(gateway, IDP).onApplicationShutdown();
  const orders = open(gateway, IDP);
  const { id } = orders.add({ item: 'pen', quantity: 1 }, user('bob'));
  expect([...new Set(OWNERS)].map((owner) => idsOf(orders, user(owner)))).toEqual([
    ['o2', 'o0'],
    [id, 'o1'],
    ['o3'],
  ]);
  expect(orders.findOwn(user('bob'), 'o1')).toEqual({
    id: 'o1',
    item: 'book',
    quantity: 2,
    owner: 'bob',
    actors: ['gateway'],
    createdAt: '2026-01-01T00:00:00.000Z',
  });
  const namesake = user('bob', { issuer: 'other' });
  expect([idsOf(orders, namesake), orders.findOwn(namesake, 'o1')]).toEqual([[], undefined]);
  orders.onApplicationShutdown();
});

it('does not guess whose users the owners are, and loses nothing by refusing', () => {
  expect(() => open({ issuer: 'other' }, IDP)).toThrow('start once with only that provider');
  const gatewayAlone = { issuer: GATEWAY.issuer, keys: { lazy: true } };
  expect(() => open(gatewayAlone)).toThrow('start once with only that provider');
  const orders = open(IDP);
  expect(idsOf(orders, user('alice'))).toEqual(['o2', 'o0']);
  orders.onApplicationShutdown();
});
