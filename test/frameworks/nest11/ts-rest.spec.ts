import { CallerContext, CurrentCaller, InjectTarget, Public, Roles, Scopes } from '@baton/auth';
import { findMixUps } from '@baton/auth/testing';
import { Controller } from '@nestjs/common';
import { initContract } from '@ts-rest/core';
import { TsRestHandler, tsRestHandler } from '@ts-rest/nest';
import { firstValueFrom } from 'rxjs';
import { startChain } from '../../support/nest-app.js';

const c = initContract();
const routeAt = (path, method = 'GET') => ({ method, path, responses: { 200: c.type() } });
const contractAt = (path) => c.router({ read: routeAt(path), remove: routeAt(path, 'DELETE') });
const answer = async () => ({ status: 200, body: { as: new CallerContext().current?.subject } });
const both = () => ({ read: answer, remove: answer });

@Controller()
class Methods {
  constructor(@InjectTarget('target') readonly http) {}

  @Roles('admin') @TsRestHandler(contractAt('/above')) above() {
    return both();
  }
  @TsRestHandler(contractAt('/below')) @Roles('admin') below() {
    return both();
  }
  @Roles('admin') @TsRestHandler(contractAt('/around')) @Public() around() {
    return both();
  }
  @Public() @TsRestHandler(contractAt('/open-above')) open() {
    return both();
  }
  @TsRestHandler(contractAt('/open-below')) @Public() openBelow() {
    return both();
  }
  // Its routes' names start as those of `open` do.
  @TsRestHandler(contractAt('/plain')) open_not() {
    return both();
  }
  @Roles('admin') @TsRestHandler(routeAt('/one-above')) oneAbove() {
    return answer;
  }
  @TsRestHandler(routeAt('/one-below')) @Roles('admin') oneBelow() {
    return answer;
  }
  @Public() @TsRestHandler(routeAt('/one-open')) oneOpen() {
    return answer;
  }
  @Public() @TsRestHandler(contractAt('/onward/:mark')) onward(@CurrentCaller() caller) {
    const read = async ({ params }) => {
      await firstValueFrom(this.http.get(`/${params.mark}`));
      return { status: 200, body: { as: caller?.subject } };
    };
    return tsRestHandler(contractAt('/onward/:mark'), { read, remove: read });
  }
}

@Controller('closed')
@Roles('admin')
class ClosedClass {
  @TsRestHandler(contractAt('/plain')) plain() {
    return both();
  }
  @Public() @TsRestHandler(contractAt('/open')) open() {
    return both();
  }
  @Scopes('more') @TsRestHandler(contractAt('/more')) more() {
    return both();
  }
}

@Controller('public')
@Public()
class PublicClass {
  @TsRestHandler(contractAt('/plain')) plain() {
    return both();
  }
  @Roles('admin') @TsRestHandler(contractAt('/closed')) closed() {
    return both();
  }
}

@Controller('heir')
class Heir extends PublicClass {}

// The statuses for nobody, a user and an admin.
const [OPEN, USERS, ADMINS] = ['200 200 200', '401 200 200', '401 403 200'];

describe.each(['express', 'fastify'])('ts-rest on %s', (platform) => {
  let app, issuer, target;
  beforeAll(async () => {
    ({ app, issuer, target } = await startChain(
      { credential: 'auto' },
      { platform, controllers: [Methods, ClosedClass, PublicClass, Heir] },
    ));
  });

  it.each([
    ['/above', ADMINS],
    ['/below', ADMINS],
    ['/around', ADMINS],
    ['/open-above', OPEN],
    ['/open-below', OPEN],
    ['/plain', USERS],
    ['/one-above', ADMINS],
    ['/one-below', ADMINS],
    ['/one-open', OPEN],
    ['/closed/plain', ADMINS],
    ['/closed/open', OPEN],
    ['/closed/more', '401 403 403'],
    ['/public/plain', OPEN],
    ['/public/closed', ADMINS],
    ['/heir/closed', ADMINS],
  ])('answers nobody, a user and an admin at every route of %s with %s', async (path, expected) => {
    const tokens = [undefined, issuer.user('alice'), issuer.user('root', { roles: ['admin'] })];
    for (const method of path.startsWith('/one') ? ['GET'] : ['GET', 'DELETE']) {
      const answers = await Promise.all(tokens.map((token) => app.call(path, { token, method })));
      expect(answers.map(({ status }) => status).join(' ')).toBe(expected);
    }
  });

  it("runs a contract's routes as each of many users", async () => {
    const send = async ({ token, mark }) => {
      const { body } = await app.call(`/onward/${mark}`, { token });
      expect(body.as).toBe(token && `user-${mark}`);
    };
    expect(await findMixUps({ issuer, target, send, quietFor: 20 })).toEqual([]);
  });
});
