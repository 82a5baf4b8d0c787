import { facade } from '../../base/overlay.js';
import { inOrderOf } from '../../channels/in-order.js';
import { zoneOfCall, type Sender } from '../../channels/outgoing.js';
import { messageSpan } from '../../telemetry/conventions.js';
import { endWith, spanCall } from '../../telemetry/spans.js';
import { inContext } from '../../telemetry/trace-context.js';
import type { Flow, FlowOptions, FlowProducer, Job, JobNode, NewJob, Queue } from './bullmq.js';
import { repeatError, sealJob, type Place } from './seal-job.js';
import { refuseUpdates } from './stored-credential.js';

/** The application gets its own data back, not the copy that was sealed. */
function handBack(job: Job, given: NewJob | undefined): Job {
  job.data = given?.data;
  refuseUpdates(job);
  return job;
}

function handBackTree(node: JobNode, given: Flow | undefined): JobNode {
  handBack(node.job, given);
  node.children?.forEach((child, index) => handBackTree(child, given?.children?.[index]));
  return node;
}

type Seal = <Given extends NewJob>(queue: Place, job: Given) => Promise<Given>;

/** One call that adds jobs, under one span, which is the parent of each. */
function adding<T>(
  sender: Sender,
  queueName: () => string,
  add: (seal: Seal) => Promise<T>,
): Promise<T> {
  const { target } = sender;
  const zone = zoneOfCall(sender);
  const hop = spanCall(() => messageSpan('send', queueName(), 'bullmq'), zone?.trace, target.name);
  const seal: Seal = (queue, job) => sealJob(target, zone, queue, job, hop);
  return endWith(
    hop,
    inContext(hop?.context, () => add(seal)),
  );
}

/** A `Queue` whose jobs carry the target's credential. They are added in the order of the calls. */
export function wrapQueue(sender: Sender, queue: Queue): Queue {
  const { target } = sender;
  target.checkStorable();
  const inTurn = inOrderOf(queue);
  const queueName = (): string => queue.name;
  return facade(queue, {
    add: async (name, data, opts) =>
      adding(sender, queueName, async (seal) => {
        const given = { name, data, opts };
        const sealed = await inTurn.add(seal(queue, given));
        return handBack(await queue.add(sealed.name, sealed.data, sealed.opts), given);
      }),
    addBulk: async (given) =>
      adding(sender, queueName, async (seal) => {
        const sealed = await inTurn.add(Promise.all(given.map((job) => seal(queue, job))));
        return (await queue.addBulk(sealed)).map((job, index) => handBack(job, given[index]));
      }),
    upsertJobScheduler: () => Promise.reject(repeatError(target)),
  } satisfies Partial<Queue> & { upsertJobScheduler: unknown });
}

async function sealFlow(seal: Seal, flow: Flow, options?: FlowOptions): Promise<Flow> {
  const queue = { ...options?.queuesOptions?.[flow.queueName], name: flow.queueName };
  const [sealed, children] = await Promise.all([
    seal(queue, flow),
    flow.children && Promise.all(flow.children.map((child) => sealFlow(seal, child, options))),
  ]);
  return { ...sealed, children };
}

/** A `FlowProducer` that seals each job of a flow to its own queue. */
export function wrapFlows(sender: Sender, producer: FlowProducer): FlowProducer {
  sender.target.checkStorable();
  const inTurn = inOrderOf(producer);
  return facade(producer, {
    add: async (given, options) =>
      adding(
        sender,
        () => given.queueName,
        async (seal) => {
          const tree = await producer.add(
            await inTurn.add(sealFlow(seal, given, options)),
            options,
          );
          return tree && handBackTree(tree, given);
        },
      ),
    addBulk: async (given) =>
      adding(
        sender,
        () => given[0]?.queueName ?? '',
        async (seal) => {
          const sealed = await inTurn.add(Promise.all(given.map((flow) => sealFlow(seal, flow))));
          const trees = await producer.addBulk(sealed);
          return trees?.map((tree, index) => handBackTree(tree, given[index]));
        },
      ),
  } satisfies FlowProducer);
}
