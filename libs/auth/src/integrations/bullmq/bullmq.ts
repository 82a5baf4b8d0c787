// What Baton uses of BullMQ, which it never loads.

export interface JobOptions {
  readonly delay?: number;
  /** When the delay starts. */
  readonly timestamp?: number;
  readonly repeat?: unknown;
  /** A `StoredCredential`, unless someone has changed it. */
  readonly baton?: unknown;
}

export interface NewJob {
  readonly name: string;
  readonly data?: unknown;
  readonly opts?: JobOptions | undefined;
}

export interface Job {
  readonly name: string;
  readonly queueName: string;
  readonly opts: JobOptions;
  data: unknown;
  /** Uses up no attempt. */
  moveToDelayed(timestamp: number, token?: string): Promise<void>;
}

export interface Queue {
  readonly name: string;
  readonly defaultJobOptions?: JobOptions;
  add(name: string, data: unknown, opts?: JobOptions): Promise<Job>;
  addBulk(jobs: readonly NewJob[]): Promise<Job[]>;
}

export interface Flow extends NewJob {
  readonly queueName: string;
  readonly children?: readonly Flow[] | undefined;
}

export interface FlowOptions {
  readonly queuesOptions?: Readonly<Record<string, { readonly defaultJobOptions?: JobOptions }>>;
}

export interface JobNode {
  readonly job: Job;
  readonly children?: readonly JobNode[];
}

/** One that is closing adds nothing, and gives nothing. */
export interface FlowProducer {
  add(flow: Flow, options?: FlowOptions): Promise<JobNode | undefined>;
  addBulk(flows: readonly Flow[]): Promise<JobNode[] | undefined>;
}

export type Processor = (job: Job, token?: string, signal?: AbortSignal) => unknown;

export interface Worker {
  /** Protected. Every job goes through it. */
  callProcessJob: Processor;
  /** Protected. What `callProcessJob` calls. */
  processFn: (...args: unknown[]) => unknown;
  run(): Promise<void>;
  close(): Promise<void>;
}

/** By methods, as a minifier renames classes. Bull, which came before BullMQ, has no `waitUntilReady`. */
function addsJobs(client: object, own: string): boolean {
  return ['add', 'addBulk', 'waitUntilReady', own].every(
    (name) => typeof Reflect.get(client, name) === 'function',
  );
}

export function isQueue(client: object): client is Queue {
  return addsJobs(client, 'getJob');
}

export function isFlowProducer(client: object): client is FlowProducer {
  return addsJobs(client, 'getFlow');
}

/** BullMQ knows these by their names: one fails a job for good, the other leaves it where it was moved. */
export function bullError(name: 'UnrecoverableError' | 'DelayedError', message: string): Error {
  return Object.assign(new Error(message), { name });
}
