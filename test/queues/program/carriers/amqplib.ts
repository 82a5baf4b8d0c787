import { Receiver, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import type { Carrier } from '../carrier.js';
import { channel, givenUp } from '../rabbit.js';
import { consume, place } from '../recipes/amqplib.js';

export default {
  providers: [{ provide: 'targets', useExisting: Targets }],
  start: (app) =>
    asCaller({ subject: 'opener', roles: ['buyer'] }, () => consume(app.get(Receiver), channel)),
  place: (app, order) => place(app.get('targets'), channel, order),
  givenUp,
} satisfies Carrier;
