import http from 'node:http';
import { CHROMIUM, openPage } from '../support/browser.js';
import { example } from '../support/docs.js';
import { startNginx } from '../support/front-proxies.js';
import { freePort, serve } from '../support/http.js';
import { startLoginIssuer } from '../support/login.js';
import { startGateway } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

/** An app that believes it is at /store on its own host. */
function shop({ method, url, headers }, response) {
  const redirect = (location, more = {}) => response.writeHead(303, { location, ...more }).end();
  if (url === '/store') return redirect('/store/home');
  if (method === 'POST' && url === '/store/add')
    return redirect(`http://${headers.host}/store/cart`, { 'set-cookie': 'cart=tea; Path=/store' });
  response.writeHead(200, { 'content-type': 'text/html' });
  response.end(`<h1>${headers['x-user-id']} at ${url} with ${headers.cookie ?? 'nothing'}</h1>
    <form method="post" action="add"><button>Add</button></form>`);
}

describeWith([CHROMIUM, 'nginx'], "a browser on the manual's web app", () => {
  it.each([
    ['keeps', ''],
    ['strips', '/'],
  ])('goes from its first page to logout, behind a proxy that %s /app1', async (_, slash) => {
    const [issuer, port] = [await startLoginIssuer(), await freePort()];
    const site = `http://127.0.0.1:${port}/app1`;
    issuer.script.comeBack = (asked) =>
      issuer
        .authorize(`${issuer.url}?${asked}`)
        .replace('/auth/callback', asked.get('redirect_uri'));
    const env = `PUBLIC_URL=${site}\nISSUER=${issuer.url}\nWEB_SECRET=any\nSHOP_URL=${await serve(http.createServer(shop))}`;
    const config = example('proxying', undefined, { files: { '.env': env } });
    config.auth.clients.web = issuer.client('web');
    const gateway = await startGateway(config);
    await startNginx(
      port,
      `location /app1/ { proxy_pass ${gateway.url}${slash}; proxy_redirect off; }`,
    );

    const page = await openPage();
    await page.goto(`${site}/shop`);
    expect(page.url()).toBe(`${site}/shop/home`);
    expect(await page.innerText('h1')).toBe('alice at /store/home with nothing');
    await page.getByRole('button').click();
    await page.waitForURL(`${site}/shop/cart`);
    expect(await page.innerText('h1')).toBe('alice at /store/cart with cart=tea');

    const statusOf = (path, method = 'GET') =>
      page.evaluate(`fetch('${path}', { method: '${method}' }).then(({ status }) => status)`);
    expect(await statusOf('../auth/logout', 'POST')).toBe(200);
    expect(await statusOf('cart')).toBe(401);
  });
});
