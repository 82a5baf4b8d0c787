import type { AuthEvent } from '@baton/auth';
import { contained, finishedCalls, type FinishedCall } from '@baton/auth/private/server';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';

const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10];
const TARGETS = 'auth.targets.';
const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']);

/** Prometheus metrics. Every label comes from the config or a fixed list, never from a request. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #requests = this.#histogram('baton_request_seconds', 'Requests served', [
    'route',
    'method',
    'status',
  ]);
  readonly #calls = this.#histogram('baton_target_call_seconds', 'Calls to targets', [
    'target',
    'outcome',
  ]);
  readonly #refusals = this.#counter('baton_refusals_total', 'Requests refused', ['code']);
  readonly #tokens = this.#counter('baton_token_requests_total', 'Tokens asked for', [
    'target',
    'credential',
    'outcome',
  ]);
  readonly #keyFailures = this.#counter('baton_key_failures_total', 'Failures to get usable keys', [
    'issuer',
  ]);
  readonly #storeFailures = this.#counter('baton_store_failures_total', 'Reported store failures', [
    'operation',
  ]);
  readonly #reloads = this.#counter('baton_reloads_total', 'Reloads of the config', ['outcome']);
  readonly #circuits = new Gauge({
    name: 'baton_circuit_open',
    help: "1 while a target's circuit is open",
    labelNames: ['target'],
    registers: [this.#registry],
  });

  readonly contentType: string = this.#registry.contentType;

  constructor() {
    collectDefaultMetrics({ register: this.#registry });
    finishedCalls.subscribe(
      contained('The metrics of a call', (message) => {
        const { target, outcome, seconds } = message as FinishedCall;
        this.#calls.observe({ target, outcome }, seconds);
      }),
    );
  }

  text(): Promise<string> {
    return this.#registry.metrics();
  }

  served(route: string, method: string, status: number, seconds: number): void {
    this.#requests.observe(
      { route, method: METHODS.has(method) ? method : 'other', status },
      seconds,
    );
  }

  count(event: AuthEvent): void {
    if (event.type === 'request.refused') this.#refusals.inc({ code: event.code });
    else if (event.type === 'keys.failed') this.#keyFailures.inc({ issuer: event.issuer });
    else if (event.type === 'store.failed') this.#storeFailures.inc({ operation: event.operation });
    else if (event.type === 'circuit.opened' || event.type === 'circuit.closed') {
      this.#circuits.set({ target: event.target }, Number(event.type === 'circuit.opened'));
    } else if (event.type === 'token.acquired' || event.type === 'token.failed') {
      const { target, credential } = event;
      this.#tokens.inc({ target, credential, outcome: event.type.slice('token.'.length) });
    } else if (event.type === 'config.reloaded' || event.type === 'config.refused') {
      this.#reloads.inc({ outcome: event.type.slice('config.'.length) });
      // A changed target starts with a closed circuit.
      for (const key of event.changed ?? [])
        if (key.startsWith(TARGETS)) this.#circuits.remove({ target: key.slice(TARGETS.length) });
    }
  }

  #histogram(name: string, help: string, labelNames: string[]): Histogram {
    return new Histogram({ name, help, labelNames, buckets: BUCKETS, registers: [this.#registry] });
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.#registry] });
  }
}
