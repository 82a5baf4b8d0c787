import { eventually } from '../support/clock.js';
import { times } from '../support/http.js';

const FAULTS = {
  'no credential': { status: 401, code: 'missing_credentials' },
  payload: { status: 401, reason: expect.stringContaining('not the one that was sealed') },
  destination: { status: 401, reason: expect.stringContaining('the seal is for "refunds"') },
  role: { status: 403, code: 'forbidden', subject: 'bad-role' },
  revoked: { status: 401, reason: expect.stringContaining('revoked') },
};

/**
 * What every recipe promises. Gives the running carrier, for tests of its own.
 * @param deliveries how often its queue offers a refused message
 */
export function keepsItsPromises(start, { deliveries = 1 } = {}) {
  let carrier;
  beforeAll(async () => void (carrier = await start()), 150_000);
  afterAll(() => carrier?.program.stop('SIGKILL'));

  it('runs each of many users at once as that user, whose onward call goes out as that user', async () => {
    const users = await times(30, async (index) => {
      await carrier.place(`user-${index}`);
      return `user-${index}`;
    });
    await eventually(() => expect(carrier.shipped('user-').length).toBeGreaterThanOrEqual(30));
    const seen = carrier
      .shipped('user-')
      .map(({ url, identity, headers }) =>
        [url, identity.subject, headers['x-request-id'], identity.actors].join(),
      );
    expect(new Set(seen)).toEqual(
      new Set(users.map((user) => `/${user},${user},${user},shipping,shop`)),
    );
  });

  it('refuses no credential, a changed payload, another destination, a missing role and a revoked user, for good', async () => {
    const before = carrier.refusals().length;
    const userOf = (fault) => `bad-${fault.replace(' ', '-')}`;
    const faults = Object.keys(FAULTS);
    await Promise.all(faults.map((fault) => carrier.place(userOf(fault), fault)));
    await eventually(async () =>
      expect(await carrier.givenUp()).toEqual(expect.arrayContaining(faults.map(userOf))),
    );
    await eventually(() => {
      const refusals = carrier.refusals().slice(before);
      expect(refusals).toEqual(
        expect.arrayContaining(Object.values(FAULTS).map((one) => expect.objectContaining(one))),
      );
      expect(refusals).toHaveLength(faults.length * deliveries);
    });
    expect(carrier.shipped('bad-')).toEqual([]);
  });

  it("loses nothing while the sender's keys cannot be fetched, and does not spin", async () => {
    const users = ['late-1', 'late-2', 'late-3'];
    const outages = (user) =>
      carrier.refusals().filter(({ status, requestId }) => status === 503 && requestId === user);
    for (const user of users) await carrier.place(user, 'outage');
    await eventually(() => expect(users.filter((user) => outages(user).length === 0)).toEqual([]));
    expect(carrier.shipped('late-')).toEqual([]);
    await carrier.recover();
    await eventually(() =>
      expect(new Set(carrier.shipped('late-').map(({ identity }) => identity.subject))).toEqual(
        new Set(users),
      ),
    );
    expect(outages('late-1').length).toBeLessThan(30);
  });

  return () => carrier;
}
