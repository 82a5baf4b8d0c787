import { setTimeout as sleep } from 'node:timers/promises';
import { CallerContext, CurrentCaller, InjectTarget, Public } from '@baton/auth';
import {
  Body,
  Controller,
  Get,
  Inject,
  Post,
  Req,
  UploadedFile,
  UseInterceptors,
} from '@nestjs/common';
import { FileInterceptor as ExpressFile } from '@nestjs/platform-express';
import { FileInterceptor as FastifyFile } from '@nestjs/platform-fastify/multipart';
import { Interval, ScheduleModule } from '@nestjs/schedule';
import { firstValueFrom, map, mergeMap, timer } from 'rxjs';
import { eventually } from '../support/clock.js';
import { answerOf, keepAlive, open, times } from '../support/http.js';
import { PLATFORMS, startChain } from '../support/nest-app.js';

const kept = [];

function controllerFor(platform) {
  @Public()
  @Controller()
  class ContextController {
    constructor(
      @InjectTarget('target') readonly http,
      @Inject(CallerContext) readonly context,
    ) {}

    ask(path = '/') {
      return this.http.get(path).pipe(map(({ data }) => data));
    }

    @Get('await') async awaited() {
      await sleep(Math.random() * 5);
      return firstValueFrom(this.ask());
    }

    @Get('timer') timed() {
      return new Promise((resolve) => setTimeout(() => resolve(firstValueFrom(this.ask())), 2));
    }

    @Get('rxjs') piped() {
      return timer(2).pipe(
        mergeMap(() => this.ask()),
        mergeMap(() => this.ask()),
      );
    }

    @Get('stream') async streamed() {
      const { data } = await firstValueFrom(this.http.get('/slow', { responseType: 'stream' }));
      return new Promise((resolve) => data.on('data', () => resolve(firstValueFrom(this.ask()))));
    }

    @Get('service') asService() {
      return this.context
        .runAsService(() => this.ask())
        .pipe(mergeMap((inner) => this.ask().pipe(map((outer) => [inner.subject, outer.subject]))));
    }

    @Get('keep') keep(@CurrentCaller() caller) {
      kept.push(caller);
    }

    @Post('json') parsed(@Body() body) {
      return this.ask().pipe(map((seen) => ({ ...seen, size: body.text.length })));
    }

    @Post('upload')
    @UseInterceptors((platform === 'fastify' ? FastifyFile : ExpressFile)('file'))
    uploaded(@UploadedFile() file) {
      return this.ask().pipe(map((seen) => ({ ...seen, size: file.size })));
    }

    @Post('events') listened(@Req() request) {
      return new Promise((resolve) =>
        (request.raw ?? request).resume().on('end', () => resolve(firstValueFrom(this.ask()))),
      );
    }
  }
  return ContextController;
}

describe.each(PLATFORMS)('the caller on %s', (platform) => {
  let app, issuer, target;

  /** Middleware that resumes each request from the context of the next one, as a pool would. */
  let parked;
  const mixUp = (request, next) => {
    if (!request.headers['x-park']) return next();
    if (!parked) return void (parked = next);
    parked();
    parked = undefined;
    next();
  };

  beforeAll(async () => {
    const setUp = async (nest) => {
      if (platform !== 'fastify') return;
      nest
        .getHttpAdapter()
        .getInstance()
        .addContentTypeParser('application/octet-stream', (_request, _body, done) => done(null));
    };
    class Middleware {
      configure(consumer) {
        consumer.apply((request, _response, next) => mixUp(request, next)).forRoutes('await');
      }
    }
    ({ app, issuer, target } = await startChain(
      { credential: 'auto' },
      {
        platform,
        controllers: [controllerFor(platform)],
        imports: [{ module: Middleware }],
        setUp,
      },
    ));
    target.intercept(async ({ url }, response, next) => {
      if (url !== '/slow') return next();
      response.flushHeaders();
      await sleep(5);
      response.end('late');
    });
  });

  /** Users and anonymous clients in turn, on a few kept-alive connections. */
  async function expectEachAsItself(send) {
    const agent = keepAlive(3);
    const users = ['ann', undefined, 'ben', 'cat', undefined];
    const tokens = users.map((user) => user && issuer.user(user));
    const answers = await times(30, (index) => send({ token: tokens[index % 5], agent }));
    expect(answers.map(({ status }) => status < 300)).not.toContain(false);
    expect(answers.map(({ body }) => body.subject)).toEqual(
      answers.map((_, index) => users[index % 5]),
    );
    return answers[0].body;
  }

  async function inTwoParts(path, options, type, body) {
    const request = open(app.url, path, {
      ...options,
      method: 'POST',
      headers: { 'content-type': type },
    });
    request.write(body.slice(0, 10));
    await new Promise((resolve) => request.once('socket', resolve));
    await sleep(3);
    return answerOf(request.end(body.slice(10)));
  }

  it.each(['/await', '/timer', '/rxjs', '/stream'])(
    'survives %s and reaches no other request',
    async (path) => {
      await expectEachAsItself((options) => app.call(path, options));
    },
  );

  it('survives body parsing', async () => {
    const body = JSON.stringify({ text: 'x'.repeat(90_000) });
    expect(
      await expectEachAsItself((options) => inTwoParts('/json', options, 'application/json', body)),
    ).toMatchObject({ size: 90_000 });
  });

  it('survives a file upload', async () => {
    const body = `--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n${'x'.repeat(200_000)}\r\n--b--\r\n`;
    expect(
      await expectEachAsItself((options) =>
        inTwoParts('/upload', options, 'multipart/form-data; boundary=b', body),
      ),
    ).toMatchObject({ size: 200_000 });
  });

  it("survives the request's own stream events", async () => {
    await expectEachAsItself((options) =>
      inTwoParts('/events', options, 'application/octet-stream', 'x'.repeat(100)),
    );
  });

  it("is restored after middleware that resumes in another request's context", async () => {
    const answers = await times(2, (index) =>
      app.call('/await', { token: issuer.user(`user${index}`), headers: { 'x-park': 'yes' } }),
    );
    expect(answers.map(({ body }) => body.subject)).toEqual(['user0', 'user1']);
  });

  it('is the service inside runAsService, for an observable too, and the user again after it', async () => {
    expect((await app.call('/service', { token: issuer.user('alice') })).body).toEqual([
      'self',
      'alice',
    ]);
  });

  it('can be kept for later work, and cannot be changed', async () => {
    await app.call('/keep', { token: issuer.user('alice', { roles: ['a'] }) });
    const caller = kept.pop();
    expect(app.context.current).toBeUndefined();
    expect(app.context.runAs(caller, () => app.context.current)).toBe(caller);
    expect((await app.context.runAs(caller, () => app.job())).data.subject).toBe('alice');
    expect(() => caller.roles.push('admin')).toThrow();
    expect(() => caller.claims.roles.push('admin')).toThrow();
    expect(() => (caller.subject = 'bob')).toThrow();
  });

  it('is absent in a scheduled job, which calls as the service', async () => {
    const seen = [];
    class Job {
      constructor(@InjectTarget('target') readonly http) {}
      @Interval(20) run() {
        this.http
          .get('/')
          .subscribe({ next: ({ data }) => seen.push(data), error: () => undefined });
      }
    }
    await startChain(
      { credential: 'auto' },
      { platform, imports: [ScheduleModule.forRoot()], providers: [Job] },
    );
    await eventually(() => expect(seen[0]).toMatchObject({ kind: 'service', subject: 'self' }));
  });
});
