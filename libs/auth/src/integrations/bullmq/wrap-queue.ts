import { facade } from '../../base/overlay.js';
import { inOrderOf } from '../../channels/in-order.js';
import { zoneOfCall, type Sender } from '../../channels/outgoing.js';
import type { Flow, FlowOptions, FlowProducer, Job, JobNode, NewJob, Queue } from './bullmq.js';
import { repeatError, sealJob } from './seal-job.js';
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

/** A `Queue` whose jobs carry the target's credential. They are added in the order of the calls. */
export function wrapQueue(sender: Sender, queue: Queue): Queue {
  const { target } = sender;
  target.checkStorable();
  const inTurn = inOrderOf(queue);
  const seal = (job: NewJob): Promise<NewJob> => sealJob(target, zoneOfCall(sender), queue, job);
  return facade(queue, {
    async add(name, data, opts) {
      const given = { name, data, opts };
      const sealed = await inTurn.add(seal(given));
      return handBack(await queue.add(sealed.name, sealed.data, sealed.opts), given);
    },
    async addBulk(given) {
      const jobs = await queue.addBulk(await inTurn.add(Promise.all(given.map(seal))));
      return jobs.map((job, index) => handBack(job, given[index]));
    },
    upsertJobScheduler: () => Promise.reject(repeatError(target)),
  } satisfies Partial<Queue> & { upsertJobScheduler: unknown });
}

/** A `FlowProducer` that seals each job of a flow to its own queue. */
export function wrapFlows(sender: Sender, producer: FlowProducer): FlowProducer {
  const { target } = sender;
  target.checkStorable();
  const inTurn = inOrderOf(producer);
  async function seal(flow: Flow, options?: FlowOptions): Promise<Flow> {
    const queue = { ...options?.queuesOptions?.[flow.queueName], name: flow.queueName };
    const [sealed, children] = await Promise.all([
      sealJob(target, zoneOfCall(sender), queue, flow),
      flow.children && Promise.all(flow.children.map((child) => seal(child, options))),
    ]);
    return { ...sealed, children };
  }
  return facade(producer, {
    async add(given, options) {
      const tree = await producer.add(await inTurn.add(seal(given, options)), options);
      return tree && handBackTree(tree, given);
    },
    async addBulk(given) {
      const sealed = await inTurn.add(Promise.all(given.map((flow) => seal(flow))));
      const trees = await producer.addBulk(sealed);
      return trees?.map((tree, index) => handBackTree(tree, given[index]));
    },
  } satisfies FlowProducer);
}
