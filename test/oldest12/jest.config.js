import { GUARD_TESTS } from '../runner/guard-tests.js';
import { pinnedConfig } from '../runner/pinned-config.js';

export default pinnedConfig(import.meta.url, { testMatch: GUARD_TESTS });
