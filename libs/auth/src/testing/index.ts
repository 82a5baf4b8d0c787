export type { Interceptor, RecordedRequest } from './loopback-server.js';
export { RecordingTarget, type ArrivedIdentity, type RecordedCall } from './recording-target.js';
export type { TokenRequest } from './test-grants.js';
export { TestIssuer, type TestIssuerOptions } from './test-issuer.js';
export { asCaller, type TestCaller } from './as-caller.js';
export { sendingAs } from './sending-as.js';
export { findMixUps, type MarkedRequest, type MixUp, type MixUpSearch } from './find-mix-ups.js';
