import type { Integration } from '../nest/integration.js';
import { authentication } from './authentication/index.js';
import { bullmq } from './bullmq/index.js';
import { graphql } from './graphql/index.js';
import { http } from './http/index.js';
import { mcp } from './mcp/index.js';
import { microservices } from './microservices/index.js';
import { receiver } from './receiver/index.js';
import { websockets } from './websockets/index.js';

/** The one place that names them all. None loads its package unless the application uses it. */
export const INTEGRATIONS: readonly Integration[] = [
  http,
  microservices,
  websockets,
  graphql,
  bullmq,
  receiver,
  mcp,
  authentication,
];
