import type { Integration } from '../../nest/integration.js';
import { isFlowProducer, isQueue } from './bullmq.js';
import { guardProcessors, isProcessor } from './processors.js';
import { SUPPORTS } from './supports.js';
import { wrapFlows, wrapQueue } from './wrap-queue.js';

export const bullmq: Integration = {
  supports: SUPPORTS,
  isHandler: isProcessor,
  readsEveryCall: true,
  wrap(sender, client) {
    if (isQueue(client)) return wrapQueue(sender, client);
    return isFlowProducer(client) ? wrapFlows(sender, client) : undefined;
  },
  install: guardProcessors,
};
