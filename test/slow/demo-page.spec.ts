import { CHROMIUM, enterPassword, openPage } from '../support/browser.js';
import { eventually } from '../support/clock.js';
import { call } from '../support/http.js';
import { demoEnvironment, startDemo } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

let demo;
beforeAll(async () => void (demo = await startDemo(await demoEnvironment())));

it('describes both services in OpenAPI, with the security that the decorators enforce', async () => {
  const [downstream, gateway] = await Promise.all(
    [demo.downstream, demo.gateway].map(async (url) => (await call(url, '/openapi.json')).body),
  );
  expect(downstream.paths['/orders'].post).toMatchObject({
    security: [{ bearer: ['orders:write'] }],
    description: 'Needs a user; scope orders:write.',
  });
  expect(downstream.paths['/health/live'].get.security).toEqual([]);
  expect(gateway.paths['/api/overview'].get.security).toEqual([
    { bearer: ['orders:read'] },
    { session: ['orders:read'] },
  ]);
  expect(gateway.paths['/api/audit'].get.description).toBe('Needs role auditor.');
  expect(Object.keys(gateway.paths['/api/orders']).sort()).toEqual(['delete', 'get', 'post']);
  expect(JSON.stringify([downstream, gateway])).not.toContain('x-baton');
});

describeWith([CHROMIUM], "the demo's page", () => {
  /** A page that records where it goes and what it is sent. */
  async function watched(options?) {
    const page = await openPage(options);
    const seen = { hosts: new Set(), answers: [], errors: [] };
    page.on(
      'request',
      (request) =>
        request.url().startsWith('http') && seen.hosts.add(new URL(request.url()).hostname),
    );
    page.on('response', (response) =>
      response.text().then(
        (text) => seen.answers.push(text),
        () => undefined,
      ),
    );
    page.on('pageerror', (error) => seen.errors.push(error));
    return {
      page,
      seen,
      shows: (selector, text) =>
        eventually(async () => expect(await page.innerText(selector)).toMatch(text)),
    };
  }

  async function tabTo(page, selector) {
    await page.waitForSelector(selector);
    for (
      let presses = 0;
      !(await page.locator(selector).evaluate((found) => found.matches(':focus')));
      presses++
    ) {
      expect(presses).toBeLessThan(20);
      await page.keyboard.press('Tab');
    }
  }

  async function press(page, selector) {
    await tabTo(page, selector);
    await page.keyboard.press('Enter');
  }

  it('works by keyboard at phone width, with no outside network, no token and no markup from data', async () => {
    const { page, seen, shows } = await watched({ viewport: { width: 360, height: 740 } });
    await page.goto(demo.gateway);
    await press(page, '#send > button');
    await shows('#hops', /401 missing_credentials.*not reached/s);
    await press(page, '#log-in');
    await enterPassword(page, 'alice');
    await shows('#user', 'alice');

    for (const [summary, added, link] of [
      ['the user alice through gateway. Changed on the way: audience, actors.', ['gateway']],
      ['the user alice through gateway. Changed on the way: audience, actors.', ['gateway']],
      [
        'the user alice through gateway. Changed on the way: audience, actors.',
        ['gateway'],
        'message over TCP',
      ],
      ['the user alice. Changed on the way: nothing.', []],
      ['the service gateway. Changed on the way: subject, kind, audience.', ['gateway', 'service']],
    ]) {
      await press(page, '#send > button');
      await shows('#summary', summary);
      expect(await page.locator('#hops ins').allTextContents()).toEqual(added);
      if (link) await shows('#hops', link);
      await page.keyboard.press('Shift+Tab');
      await page.keyboard.press('ArrowRight');
    }

    await press(page, '[value=role]');
    await shows('#refusal', /403 forbidden.*none of the roles \["auditor"\]/s);
    await press(page, '[value=forged]');
    await shows('#refusal', /401 invalid_token.*the issuer is "https:\/\/forger.example"/s);

    const item = `<img src=x onerror=alert(1)>${'w'.repeat(100)}`;
    await tabTo(page, '[name=item]');
    await page.keyboard.type(`${item}\n`);
    await shows('#orders', `1 × ${item}`);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);

    await press(page, '#log-out');
    await page.getByRole('button', { name: 'Log out here too' }).press('Enter');
    await shows('#orders', 'Log in to place');
    expect([[...seen.hosts], seen.errors]).toEqual([['127.0.0.1'], []]);
    expect(seen.answers.join()).toContain('"subject":"alice"');
    // The logout's hint is an ID token, which has been revoked by then.
    expect(seen.answers.join()).not.toMatch(/(?<!id_token_hint=)eyJ[\w-]+\.eyJ/);
  });

  it('has Swagger UI on both services', async () => {
    const { page, seen, shows } = await watched();
    for (const [url, path] of [
      [demo.gateway, '/api/overview'],
      [demo.downstream, '/orders/{id}'],
    ]) {
      await page.goto(`${url}/docs`);
      await shows('#swagger-ui', path);
    }
    expect([[...seen.hosts], seen.errors]).toEqual([['127.0.0.1'], []]);
  });
});
