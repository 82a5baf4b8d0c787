import { withCode } from '../channels/refusal.js';
import type { Channel } from './integration.js';

/** For a handler that another package runs through Nest's guards. Its calls have no credential. */
export const unknownChannel: Channel = {
  callOf: () => undefined,
  refusal: withCode,
};
