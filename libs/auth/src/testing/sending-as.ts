import { parseAuthOptions } from '../auth.options.js';
import { AuthRuntime } from '../auth.runtime.js';
import { wrap } from '../module/wrap.js';
import { testCaller, type TestCaller } from './as-caller.js';

/**
 * A `ClientProxy`, `ClientGrpc` or queue that sends as this caller, or with this token, to test a
 * service that receives. The service has to trust the `TestIssuer` that signs it.
 */
export function sendingAs<Client extends object>(
  caller: TestCaller | string,
  client: Client,
): Client {
  const { targets } = new AuthRuntime(
    parseAuthOptions({ targets: { test: { credential: 'relay', allowStoredTokens: true } } }),
  );
  const zone = {
    caller: testCaller(typeof caller === 'string' ? { subject: 'test', token: caller } : caller),
  };
  return wrap({ target: targets.get('test'), zone }, client);
}
