import pg from 'pg';
import PgBoss from 'pg-boss';
import type { Carrier } from '../carrier.js';
import { Orders } from '../recipes/orders.js';
import { BossOrders } from '../recipes/pg-boss.js';

const { PGHOST: host, PGPORT, PGUSER: user, PGDATABASE: database } = process.env;
const boss = new PgBoss({
  host,
  port: Number(PGPORT),
  user,
  database,
  pollingIntervalSeconds: 0.5,
});
await boss.start();
await boss.createQueue('orders');
const pool = new pg.Pool({ max: 1 });

export default {
  providers: [Orders, BossOrders, { provide: PgBoss, useValue: boss }],
  // More workers, as each takes one job at a time.
  start: (app) =>
    Promise.all(Array.from({ length: 9 }, () => app.get(BossOrders).onApplicationBootstrap())),
  place: (app, order) => app.get(BossOrders).place(order),
  async givenUp() {
    const { rows } = await pool.query("select data from pgboss.job where state = 'cancelled'");
    return rows.map(({ data }) => data.order);
  },
} satisfies Carrier;
