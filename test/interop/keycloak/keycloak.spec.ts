import { freePort } from '../../support/http.js';
import { describeCallers } from './callers.js';
import { describeCredentials } from './credentials.js';
import { describeDemo } from './demo.js';
import { describeDoctor } from './doctor.js';
import { describeJobs } from './jobs.js';
import { START_TIMEOUT, startKeycloak } from './keycloak.js';
import { describeRealms } from './realms.js';
import { describeSessions } from './sessions.js';
import { withEverySetup } from './shop.js';

// One file, so that one Keycloak serves every part. It is filled in before the first test.
const shop = {};

beforeAll(async () => {
  const port = await freePort();
  const gateway = `http://127.0.0.1:${port}`;
  Object.assign(
    shop,
    { port, gateway },
    await startKeycloak({ name: 'shop', gateway, edit: withEverySetup }),
  );
}, START_TIMEOUT);

describeCallers(shop);
describeCredentials(shop);
describeJobs(shop);
describeSessions(shop);
describeDoctor(shop);
describe('more realms', () => describeRealms(shop));
describeDemo(shop);
