import type { Redis } from 'ioredis';

type Endpoint = [host: string | null, ...rest: unknown[]];
type SlotRange = [first: number, last: number, ...nodes: Endpoint[]];
type Answer = (error: Error | null | undefined, ranges?: SlotRange[]) => void;

/**
 * In the answer to `CLUSTER SLOTS`, an empty host means the one that was asked. A cluster's only
 * node announces that, and so do nodes behind a load balancer. ioredis would leave them out, and
 * has no hook for the answer. It asks on a duplicate of a node's connection, so ours fill it in.
 */
export function fillEndpoints(node: Redis, onAnswer: (host: string) => void): void {
  const { host = 'localhost' } = node.options;
  const filled = ([first, last, ...nodes]: SlotRange): SlotRange => [
    first,
    last,
    ...nodes.map(([own, ...rest]): Endpoint => [own === null || own === '' ? host : own, ...rest]),
  ];
  const duplicate = node.duplicate.bind(node);
  Object.assign(node, {
    duplicate(options: object): Redis {
      const copy = duplicate(options);
      const cluster = (subcommand: string, answer: Answer): void =>
        void copy
          .call('cluster', subcommand)
          .then((ranges) => (ranges as SlotRange[]).map(filled))
          .then((ranges) => {
            onAnswer(host);
            answer(null, ranges);
          }, answer)
          .catch(answer);
      return Object.assign(copy, { cluster });
    },
  });
}
