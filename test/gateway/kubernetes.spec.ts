import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { configSchema } from '@baton/service';
import { parse, parseAllDocuments } from 'yaml';
import { makeCertificates } from '../support/certificates.js';
import { scratchFolder } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { call, outcome, startIssuer, startTarget } from '../support/http.js';
import { ROOT, startGateway, startProgram, UNBUNDLED } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

describe('the manifest', () => {
  const manifest = readFileSync(join(ROOT, 'examples/kubernetes/gateway.yaml'), 'utf8');
  const [configMap, deployment, service] = parseAllDocuments(manifest).map((one) => one.toJS());
  const pod = deployment.spec.template.spec;
  const [container] = pod.containers;
  const probes = ['startup', 'liveness', 'readiness'].map((kind) => container[`${kind}Probe`]);
  const config = configMap.data['gateway.yaml'];

  it("has the config's ports, and outlasts its shutdown", () => {
    const { server } = configSchema().parse({ server: parse(config).server, auth: {} });
    const portOf = (name) => container.ports.find((port) => port.name === name).containerPort;
    expect(server.host).toBe('0.0.0.0');
    expect(portOf(service.spec.ports[0].targetPort)).toBe(server.port);
    for (const { httpGet } of probes) expect(portOf(httpGet.port)).toBe(server.metricsPort);
    expect(service.spec.selector).toEqual(deployment.spec.template.metadata.labels);
    expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(
      server.shutdownDelay + server.shutdownTimeout,
    );
  });

  it('starts a gateway that writes no file, passes its probes and exchanges with the secret', async () => {
    const [issuer, target, root] = [await startIssuer(), await startTarget(), scratchFolder()];
    const mounts = Object.fromEntries(
      container.volumeMounts.map((one) => [one.name, one.mountPath]),
    );
    const moved = (text) =>
      Object.values(mounts).reduce((all, path) => all.replaceAll(path, root + path), text);
    const mount = (volume, name, text) => {
      mkdirSync(root + mounts[volume], { recursive: true });
      writeFileSync(join(root, mounts[volume], name), text);
    };
    const local = moved(config).replace('0.0.0.0', '127.0.0.1');
    mount('config', 'gateway.yaml', local.replace(/(port): \d+/gi, '$1: 0'));
    mount('secret', 'client-secret', issuer.client('gateway').clientSecret);
    const env = { ISSUER: issuer.url, ORDERS_URL: target.url };
    expect(container.env.map(({ name }) => name)).toEqual(Object.keys(env));
    const [program, ...args] = container.command.map(moved);
    expect(program).toBe('node');
    const permission = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission';
    const gateway = await startProgram([permission, '--allow-fs-read=*', ...args], {
      ...env,
      ...UNBUNDLED,
    });

    for (const { httpGet } of probes) {
      const probe = () => outcome(call(`http://127.0.0.1:${gateway.metricsPort}`, httpGet.path));
      await eventually(async () => expect(await probe()).toBe('200'));
    }
    const token = issuer.user('alice', { aud: 'shop-api' });
    expect(await outcome(gateway.call('/api/orders', { token }))).toBe('200');
    expect(target.lastCall.headers.authorization).toMatch(/^Bearer /);
    expect(target.lastCall.headers.authorization).not.toContain(token);
  });
});

describeWith(['openssl'], 'probes with no client certificate', () => {
  it("get the public port's verdicts from the metrics port, from the start to the shutdown", async () => {
    const [issuer, { ca, server, client }] = [await startIssuer(), makeCertificates()];
    issuer.intercept((_, response) => response.destroy());
    const gateway = await startGateway({
      server: { tls: { ...server, ca }, metricsPort: 0, shutdownDelay: '1m' },
      auth: { issuers: issuer.options },
    });
    const metrics = `http://127.0.0.1:${gateway.metricsPort}`;
    const expectReady = (verdict) =>
      eventually(async () => {
        const answers = ['/health/live', '/health/ready?from=probe'].flatMap((path) => [
          outcome(call(metrics, path)),
          outcome(gateway.call(path, { ca, ...client })),
        ]);
        expect(await Promise.all(answers)).toEqual(['200', '200', verdict, verdict]);
      });
    await expect(gateway.call('/health/live', { ca })).rejects.toThrow();
    await expectReady('503 issuer_unavailable');
    issuer.intercept();
    await expectReady('200');
    expect(await outcome(call(metrics, '/health/ready', { method: 'HEAD' }))).toBe('200');
    gateway.child.kill('SIGTERM');
    await expectReady('503 shutting_down');
    expect(gateway.output).not.toContain('request.refused');
  });
});
