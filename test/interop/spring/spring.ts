import { scratchFolder } from '../../support/clean-up.js';
import { call, freePort } from '../../support/http.js';
import { launch } from '../../support/processes.js';
import { BILLING, ISSUER } from './fetch.js';

const JAVA = ['-Xmx256m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData'];

async function startBoot({ classPath }, main, env) {
  const [PORT, cwd] = [await freePort(), scratchFolder()];
  const program = launch('java', [...JAVA, `-Djava.io.tmpdir=${cwd}`, '-cp', classPath, main], {
    cwd,
    env: { PORT, ...env },
  });
  await program.until(() => /Started \w+ in/.test(program.output), 200_000);
  const url = `http://127.0.0.1:${PORT}`;
  return Object.assign(program, { url, call: (path, options?) => call(url, path, options) });
}

/** `examples/spring`, with the variables that its README names. */
export const startBilling = (env) => startBoot(BILLING, 'example.billing.Billing', env);

export const startAuthorizationServer = () => startBoot(ISSUER, 'example.issuer.Issuer', {});
