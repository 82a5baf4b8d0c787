import type { Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import type { Order } from './shipping.js';

/** What an application would write around a recipe. */
export interface Carrier extends ModuleMetadata {
  /** Before the application starts. */
  connect?(app: INestApplication, shop: Targets): Promise<unknown>;
  /** After it has. */
  start?(app: INestApplication): Promise<unknown>;
  place(app: INestApplication, order: Order): Promise<unknown>;
  /** Sends what `place` has only stored. */
  publish?(app: INestApplication): Promise<unknown>;
  /** The orders that will not be delivered again. */
  givenUp?(app: INestApplication): Promise<Order[]>;
}

export const BROKER_URL = process.env.BROKER_URL ?? '';

/** Tells the test that a handler ran. */
export const ran = (what: object) => console.log(JSON.stringify({ ran: what }));

/** The user whose order waits when the application starts. */
export const asEarlyUser = <T>(work: () => T) =>
  asCaller({ subject: 'early', issuer: process.env.ISSUER, roles: ['buyer'] }, work);
