import {
  AuthEvents,
  AuthModule,
  CallerContext,
  CurrentCaller,
  InjectTarget,
  Public,
} from '@baton/auth';
import { All, Controller, Get, Inject, Module, Query } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { firstValueFrom } from 'rxjs';
import { later } from './clean-up.js';
import { confirmed } from './connections.js';
import { call, outcome, startIssuer, startTarget } from './http.js';
import { adapterFor, PLATFORMS } from './platforms.js';

export { PLATFORMS };

@Controller()
class WhoamiController {
  @All('whoami')
  whoami(@CurrentCaller() caller) {
    return caller;
  }

  @Public()
  @Get('open')
  open(@CurrentCaller() caller) {
    return { subject: caller?.subject ?? null };
  }
}

@Controller()
class CallingController {
  constructor(
    @InjectTarget('target') readonly http,
    @Inject(CallerContext) readonly context,
  ) {}

  /** Makes the call that `config` describes, and catches nothing. */
  @Public()
  @Get('call')
  async call(@Query('config') config = '{}') {
    return (await firstValueFrom(this.http.request({ url: '/', ...JSON.parse(config) }))).data;
  }
}

/** A Nest application with nothing but the library in it, on a real port. */
export async function startApp(
  auth,
  {
    platform = PLATFORMS.at(-1),
    controllers = [],
    imports = [],
    providers = [],
    setUp,
    https,
    port = 0,
  } = {},
) {
  const targets = Object.keys(auth.targets ?? {}).filter((name) => auth.targets[name].url);
  const calls = targets.includes('target');

  @Module({
    imports: [AuthModule.forRoot(auth), AuthModule.forTargets(...targets), ...imports],
    controllers: [WhoamiController, ...(calls ? [CallingController] : []), ...controllers],
    providers,
  })
  class AppModule {}

  const adapter = adapterFor(platform, https);
  const nest = await NestFactory.create(AppModule, adapter, {
    logger: false,
    abortOnError: false,
    forceCloseConnections: true,
    httpsOptions: https,
  });
  const events = [];
  nest.get(AuthEvents).subscribe((event) => events.push(event));
  later(() => nest.close());
  later(() => confirmed(...nest.getMicroservices().map((one) => one.serverInstance)));
  await setUp?.(nest);
  await nest.listen(port, '127.0.0.1');

  const url = await nest.getUrl();
  const http = calls ? nest.get(CallingController).http : undefined;
  return {
    nest,
    url,
    events,
    http,
    context: nest.get(CallerContext),
    call: (path, options?) => call(url, path, options),
    /** How a route that needs any caller answers this token. */
    judge: (token) => outcome(call(url, '/whoami', { token })),
    /** Has a request with this token call the target. */
    callAs: (token, config = {}, options = {}) =>
      call(url, `/call?config=${encodeURIComponent(JSON.stringify(config))}`, {
        token,
        ...options,
      }),
    /** Calls the target from outside any request. */
    job: (config = {}) => firstValueFrom(http.request({ url: '/', ...config })),
    lastReason: () => events.findLast(({ type }) => type === 'request.refused')?.reason,
  };
}

/** An issuer, a target, and an application between them. */
export async function startChain(
  targetOptions,
  { auth, client, issuerOptions, ...appOptions } = {},
) {
  const [issuer, target] = await Promise.all([startIssuer(issuerOptions), startTarget()]);
  const options = {
    issuers: issuer.options,
    clients: { self: { ...issuer.client('self'), ...client } },
    targets: {
      target: {
        url: target.url,
        ...(typeof targetOptions === 'function' ? targetOptions(target) : targetOptions),
      },
    },
    ...auth,
  };
  return { issuer, target, options, app: await startApp(options, appOptions) };
}
