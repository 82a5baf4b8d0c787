import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { callerKey } from '@baton/auth';
import { StartError } from '@baton/service';
import Database from 'libsql';

type Migration = (database: Database.Database, providers: readonly string[]) => void;

/** Version 1 knew an owner by subject alone, as all were users of one identity provider. */
const keyOwners: Migration = (database, providers) => {
  database.exec(`ALTER TABLE orders ADD COLUMN owner_key TEXT NOT NULL DEFAULT ''`);
  const owners = database.prepare('SELECT DISTINCT owner FROM orders').all() as { owner: string }[];
  const update = database.prepare('UPDATE orders SET owner_key = ? WHERE owner = ?');
  const [issuer, ...others] = providers;
  for (const { owner } of owners) {
    if (issuer === undefined || others.length > 0 || issuer.includes('{tenantid}'))
      throw new Error(
        "its orders do not say whose users placed them; start once with only that provider in auth.issuers, without singleUse or lazy keys, and give the gateway's entry a speaksFor",
      );
    update.run([callerKey({ kind: 'user', issuer, subject: owner, claims: {} }), owner]);
  }
  database.exec(
    'DROP INDEX orders_by_owner; CREATE INDEX orders_by_owner_key ON orders (owner_key, position)',
  );
};

/** Entry n takes the schema from version n to n + 1. A released entry never changes. */
const MIGRATIONS: readonly Migration[] = [
  (database) =>
    database.exec(`CREATE TABLE orders (
     position   INTEGER PRIMARY KEY AUTOINCREMENT,
     id         TEXT NOT NULL UNIQUE,
     owner      TEXT NOT NULL,
     actors     TEXT NOT NULL,
     item       TEXT NOT NULL,
     quantity   INTEGER NOT NULL,
     created_at TEXT NOT NULL
   ) STRICT;
   CREATE INDEX orders_by_owner ON orders (owner, position);`),
  keyOwners,
];

function migrate(database: Database.Database, providers: readonly string[]): void {
  const { user_version: version } = database.prepare('PRAGMA user_version').get() as {
    user_version: number;
  };
  if (version > MIGRATIONS.length)
    throw new Error(`it has schema version ${version}, from a later release`);
  for (const migration of MIGRATIONS.slice(version)) migration(database, providers);
  database.exec(`PRAGMA user_version = ${MIGRATIONS.length}`);
}

/**
 * Opens the orders database at the current schema. A write is on disk before it is acknowledged.
 * @param providers the issuers that speak only for their own users
 */
export function openDatabase(file: string, providers: readonly string[]): Database.Database {
  try {
    mkdirSync(dirname(file), { recursive: true });
    const database = new Database(file);
    database.exec(
      'PRAGMA busy_timeout = 5000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL',
    );
    database.transaction(() => migrate(database, providers)).immediate();
    return database;
  } catch (error) {
    throw new StartError(
      `The orders database ${file} cannot be opened: ${(error as Error).message}`,
    );
  }
}
