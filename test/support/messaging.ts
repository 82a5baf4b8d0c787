import {
  AuthModule,
  CallerContext,
  CurrentCaller,
  InjectTarget,
  Public,
  Roles,
  Targets,
} from '@baton/auth';
import { AuthRuntime } from '@baton/auth/private/server';
import { asCaller } from '@baton/auth/testing';
import { Controller, Inject, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  Ctx,
  EventPattern,
  MessagePattern,
  Payload,
} from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { later } from './clean-up.js';
import { confirmed, stayingSubscribed } from './connections.js';
import { startIssuer, startTarget } from './http.js';
import { startApp } from './nest-app.js';

export const SIGNING = { issuer: 'shop', secret: 'what the shop and billing both know' };
const ASKED = ['whoami', 'admin', 'open', 'onward', 'context'];

/** Handlers whose patterns start with `name`, so that tests on one broker stay apart. */
function handlersOf(name, events, { onContext, onEvent }) {
  @Controller()
  class Billing {
    constructor(
      @InjectTarget('ledger') readonly ledger,
      @Inject(CallerContext) readonly context,
    ) {}

    @MessagePattern(`${name}.whoami`) async whoami(
      @Payload() data,
      @CurrentCaller() { subject, actors, kind },
      @Ctx() context,
    ) {
      onEvent?.(context);
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 3));
      return { data, subject, actors, kind, current: this.context.current.subject };
    }
    @MessagePattern(`${name}.admin`) @Roles('admin') admin() {
      return { admitted: true };
    }
    @MessagePattern(`${name}.open`) @Public() open(@Payload() data, @CurrentCaller() caller) {
      return { data, subject: caller?.subject ?? null };
    }
    @MessagePattern(`${name}.onward`) async onward() {
      return (await firstValueFrom(this.ledger.get('/'))).data;
    }
    @MessagePattern(`${name}.context`) show(@Payload() data, @Ctx() context) {
      return { data, shown: onContext(context) };
    }
    @EventPattern([`${name}.placed`, `${name}.cancelled`]) placed(@Payload() data, @Ctx() context) {
      onEvent?.(context);
      const { subject, kind, actors } = this.context.current;
      events.push({ data, subject, kind, actors });
    }
  }
  return Billing;
}

export async function connect(options, name, asked = ASKED) {
  const client = stayingSubscribed(ClientProxyFactory.create(options));
  for (const pattern of asked) client.subscribeToResponseOf?.(`${name}.${pattern}`);
  later(() => client.close());
  later(() => confirmed(client));
  await client.connect();
  return client;
}

/** A shop that sends to billing, which calls a ledger over HTTP. */
export async function startPair(
  name,
  channel,
  { standalone, server, client: clientOptions, auth, ...hooks } = {},
) {
  const [issuer, ledger, events] = [await startIssuer(), await startTarget(), []];
  const patterns = [...ASKED, 'placed', 'cancelled'].map((one) => `${name}.${one}`);
  const options = await channel(name, patterns);
  const withOptions = (more) => ({ ...options, options: { ...options.options, ...more } });
  const receiving = {
    issuers: [issuer.options, { ...SIGNING, audience: 'billing', singleUse: true }],
    signing: { issuer: 'billing', secret: 'x'.repeat(32) },
    targets: { ledger: { url: ledger.url, credential: 'assertion' } },
    ...auth?.(issuer),
  };
  const controllers = [handlersOf(name, events, hooks)];

  let billing;
  if (standalone) {
    @Module({
      imports: [AuthModule.forRoot(receiving), AuthModule.forTargets('ledger')],
      controllers,
    })
    class Standalone {}
    const nest = await NestFactory.createMicroservice(Standalone, {
      ...withOptions(server),
      logger: false,
    });
    later(() => nest.close());
    later(() => confirmed(nest.serverInstance));
    await nest.listen();
  } else {
    const setUp = (nest) => (
      nest.connectMicroservice(withOptions(server)),
      nest.startAllMicroservices()
    );
    billing = await startApp(receiving, { controllers, setUp });
  }

  const plain = await connect(withOptions(clientOptions), name);
  const targets = {
    relay: { credential: 'relay', timeout: '150s' },
    stored: { credential: 'relay', allowStoredTokens: true },
    service: { credential: 'service' },
    assertion: { credential: { type: 'assertion', audience: 'billing' }, timeout: '150s' },
    reuse: { credential: { type: 'assertion', audience: 'billing', reuse: true } },
  };
  const shop = await startApp({
    issuers: issuer.options,
    clients: { shop: issuer.client('shop') },
    signing: SIGNING,
    targets,
  });
  const tokens = new Map();
  return {
    issuer,
    ledger,
    events,
    billing,
    shop,
    plain,
    options,
    by: Object.fromEntries(
      Object.keys(targets).map((key) => [key, shop.nest.get(Targets).wrap(key, plain)]),
    ),
    refusals: () => billing.events.filter(({ type }) => type === 'request.refused'),
    /** The header that the shop would put on an event. */
    async seal(subject, destination, payload) {
      const target = shop.nest.get(AuthRuntime).targets.get('assertion');
      const caller = asCaller({ subject, issuer: issuer.url }, (made) => made);
      return (await target.storedHeadersFor('emit', { destination, payload }, { caller }))
        .authorization;
    },
    /** Subscribes to what `work` gives as this user, and resolves with its first value or its error. */
    as(subject, work, claims?) {
      if (!tokens.has(subject)) tokens.set(subject, issuer.user(subject));
      const token = claims ? issuer.user(subject, claims) : tokens.get(subject);
      return asCaller({ subject, issuer: issuer.url, token }, () =>
        firstValueFrom(work(), { defaultValue: undefined }).catch((error) => error),
      );
    },
  };
}

/** Billing cannot fetch the keys of the issuer until `recover` is called. */
export const outage = (state) => ({
  auth(issuer) {
    issuer.intercept((_request, response) => response.writeHead(500).end());
    state.recover = () => issuer.intercept();
  },
});
