import { Public } from '@baton/auth';
import { Controller, UseInterceptors } from '@nestjs/common';
import { EventPattern, MessagePattern, RpcException, Server } from '@nestjs/microservices';
import {
  EMPTY,
  finalize,
  isObservable,
  lastValueFrom,
  materialize,
  of,
  startWith,
  Subject,
  toArray,
} from 'rxjs';
import { startApp } from '../support/nest-app.js';

const passing = { intercept: (_, next) => next.handle() };
const [feed, ran] = [new Subject(), []];

@Controller()
@Public()
class Handlers {
  @EventPattern('event') async event() {
    await new Promise(setImmediate);
    ran.push('event');
  }
  @EventPattern('shared') first() {
    ran.push('first');
  }
  @EventPattern('shared') async second() {
    await new Promise(setImmediate);
    ran.push('second');
  }
  @EventPattern('shared') third() {
    throw new RpcException('third');
  }
  @MessagePattern('value') value() {
    return 1;
  }
  @MessagePattern('intercepted') @UseInterceptors(passing) intercepted() {
    return 1;
  }
  @MessagePattern('several') several() {
    return of(1, 2);
  }
  @MessagePattern('none') none() {
    return EMPTY;
  }
  @MessagePattern('fails') fails() {
    throw new RpcException('mine');
  }
  @MessagePattern('feed') feed() {
    return feed.pipe(
      startWith(1),
      finalize(() => ran.push('left')),
    );
  }
}

/** It awaits a handler, and subscribes to nothing. */
class Own extends Server {
  listen(done) {
    done();
  }
  close() {}
  deliver(pattern) {
    return this.getHandlerByPattern(pattern)({}, {});
  }
}

async function start({ inheritAppConfig, global = [] }) {
  const own = new Own();
  const setUp = (nest) =>
    nest
      .useGlobalInterceptors(...global)
      .connectMicroservice({ strategy: own }, { inheritAppConfig })
      .listen();
  await startApp({}, { controllers: [Handlers], setUp });
  return own;
}

async function shapeOf(result) {
  if (!isObservable(result)) return result;
  const notices = await lastValueFrom(result.pipe(materialize(), toArray()));
  return notices.map(({ value, error, kind }) => value ?? error?.message ?? kind);
}

beforeEach(() => void (ran.length = 0));

describe.each([true, false])(
  'a custom transport, with inheritAppConfig: %s,',
  (inheritAppConfig) => {
    let own;
    beforeAll(async () => void (own = await start({ inheritAppConfig })));

    it('has had an event handled when its promise settles', async () => {
      await own.deliver('event');
      expect(ran).toEqual(['event']);
    });

    it("gets the error of an event's last handler, once the others have run", async () => {
      expect(await shapeOf(await own.deliver('shared'))).toEqual(['third']);
      expect(ran).toEqual(['first', 'second']);
    });

    it.each([
      ['value', 1],
      ['intercepted', [1, 'C']],
      ['several', [1, 2, 'C']],
      ['none', ['C']],
      ['fails', ['mine']],
    ])('gets the result of %s as Nest gives it', async (pattern, expected) => {
      expect(await shapeOf(await own.deliver(pattern))).toEqual(expected);
    });

    it('misses no reply of a stream, and ends it by leaving', async () => {
      const [replies, heard] = [await own.deliver('feed'), []];
      feed.next(2);
      const listening = replies.subscribe((reply) => heard.push(reply));
      feed.next(3);
      listening.unsubscribe();
      expect([heard, ran]).toEqual([[1, 2, 3], ['left']]);
    });

    it("gets an observable only if the application's global interceptor reaches it", async () => {
      const intercepted = await start({ inheritAppConfig, global: [passing] });
      expect(isObservable(await intercepted.deliver('value'))).toBe(inheritAppConfig);
    });
  },
);
