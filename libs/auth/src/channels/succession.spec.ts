import { createCaller } from '../caller/caller.js';
import { checkSuccession } from './succession.js';

const behindSigner = (caller_iss) =>
  createCaller({ subject: '42', issuer: 'edge', claims: { caller_iss } });

it("hands a socket to its user's newer token, and not to a namesake behind the same signer", () => {
  expect(() => checkSuccession(behindSigner('shop'), behindSigner('shop'))).not.toThrow();
  expect(() => checkSuccession(behindSigner('shop'), behindSigner('crm'))).toThrow(
    'another caller',
  );
});
