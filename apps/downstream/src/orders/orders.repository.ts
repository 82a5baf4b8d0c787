import { randomUUID } from 'node:crypto';
import { callerKey, type Caller } from '@baton/auth';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import type Database from 'libsql';
import { openDatabase } from './database.js';
import type { NewOrder, Order, PageQuery } from './order.js';

interface Row extends NewOrder {
  readonly position: number;
  readonly id: string;
  readonly owner: string;
  readonly actors: string;
  readonly created_at: string;
}

interface Issuer {
  readonly issuer: string;
  readonly speaksFor?: unknown;
  readonly singleUse?: boolean;
  readonly keys?: { readonly lazy?: boolean };
}

function orderOf({ id, item, quantity, owner, actors, created_at }: Row): Order {
  return {
    id,
    item,
    quantity,
    owner,
    actors: JSON.parse(actors) as string[],
    createdAt: created_at,
  };
}

@Injectable()
export class OrdersRepository implements OnApplicationShutdown {
  readonly #database: Database.Database;

  constructor(config: ConfigService) {
    const issuers = config.get<Issuer | Issuer[]>('auth.issuers') ?? [];
    // In a config from before `speaksFor`, the gateway's entry has `singleUse` or lazy keys.
    const providers = [issuers]
      .flat()
      .filter((one) => !one.speaksFor && !one.singleUse && !one.keys?.lazy);
    this.#database = openDatabase(
      config.getOrThrow('database'),
      providers.map(({ issuer }) => issuer),
    );
  }

  add({ item, quantity }: NewOrder, caller: Caller): Order {
    const { subject: owner, actors } = caller;
    const order = {
      id: randomUUID(),
      item,
      quantity,
      owner,
      actors,
      createdAt: new Date().toISOString(),
    };
    this.#database
      .prepare(
        'INSERT INTO orders (id, item, quantity, owner, owner_key, actors, created_at) VALUES (?, ?, ?, ?, ?, ?, ?)',
      )
      .run([
        order.id,
        item,
        quantity,
        owner,
        callerKey(caller),
        JSON.stringify(actors),
        order.createdAt,
      ]);
    return order;
  }

  find(id: string): Order | undefined {
    const row = this.#database.prepare('SELECT * FROM orders WHERE id = ?').get([id]) as
      Row | undefined;
    return row && orderOf(row);
  }

  findOwn(owner: Caller, id: string): Order | undefined {
    const row = this.#database
      .prepare('SELECT * FROM orders WHERE id = ? AND owner_key = ?')
      .get([id, callerKey(owner)]) as Row | undefined;
    return row && orderOf(row);
  }

  /** Newest first. `next` is the cursor of the following page, if there is one. */
  page(
    owner: Caller,
    { limit, cursor = Number.MAX_SAFE_INTEGER }: PageQuery,
  ): { orders: Order[]; next?: number } {
    const rows = this.#database
      .prepare(
        'SELECT * FROM orders WHERE owner_key = ? AND position < ? ORDER BY position DESC LIMIT ?',
      )
      .all([callerKey(owner), cursor, limit + 1]) as Row[];
    const next = rows.length > limit ? rows[limit - 1]?.position : undefined;
    return { orders: rows.slice(0, limit).map(orderOf), next };
  }

  remove(id: string): void {
    this.#database.prepare('DELETE FROM orders WHERE id = ?').run([id]);
  }

  count(): number {
    return (
      this.#database.prepare('SELECT count(*) AS total FROM orders').get() as { total: number }
    ).total;
  }

  onApplicationShutdown(): void {
    this.#database.close();
  }
}
