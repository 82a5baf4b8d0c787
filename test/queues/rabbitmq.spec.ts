import { BROKERS } from '../support/brokers.js';
import { eventually } from '../support/clock.js';
import { startPostgres } from '../support/postgres.js';
import { describeWith } from '../support/programs.js';
import { keepsItsPromises } from './promises.js';
import { buildProgram, recipe, startCarrier } from './recipes.js';

describeWith(['rabbitmq-server'], 'on RabbitMQ', () => {
  let folder, BROKER_URL;
  const start = (name, env?) => startCarrier(folder, name, { BROKER_URL, ...env });

  beforeAll(async () => {
    folder = buildProgram();
    [BROKER_URL] = (await BROKERS.RabbitMQ.start())('orders').options.urls;
  }, 150_000);

  describe('the recipe for @golevelup/nestjs-rabbitmq', () => {
    keepsItsPromises(() => start('golevelup'));
  });

  describe('@golevelup/nestjs-rabbitmq', () => {
    let carrier;
    beforeAll(async () => void (carrier = await start('golevelup-more')));
    afterAll(() => carrier?.program.stop('SIGKILL'));
    const ran = (what) => eventually(() => expect(carrier.ran()).toContainEqual(what));

    it('has a handler with no @Receives named in the log, and does not spin on it', async () => {
      expect(carrier.program.output).toMatch(/WARN.*Rabbits\.bare.*@Receives/);
      await carrier.place('bare-1');
      const deliveries = () => carrier.program.output.split('on handler [bare]').length - 1;
      await eventually(() => expect(deliveries()).toBeGreaterThan(1));
      expect(deliveries()).toBeLessThan(30);
      expect(carrier.program.output.match(/Rabbits\.bare is refused.*@Receives/g)).toHaveLength(1);
      expect(carrier.ran()).not.toContainEqual({ id: 'bare-1' });
    });

    it('runs a public handler with no @Receives', async () => {
      await carrier.place('open-1', 'no credential');
      await ran({ id: 'open-1' });
    });

    it.each(['parameters', 'rpc'])(
      "gives a handler its caller beside the package's parameters: %s",
      async (queue) => {
        const id = `${queue}-1`;
        await carrier.place(id);
        await ran({ id, subject: id });
      },
    );
  });

  describe('the recipe for amqplib', () => {
    keepsItsPromises(() => start('amqplib'));
  });

  describeWith(['initdb'], 'the recipe for an outbox', () => {
    const [OUTBOX_TABLE] = /create table .*/.exec(recipe('outbox'));
    const running = keepsItsPromises(async () =>
      start('outbox', { ...(await startPostgres()), OUTBOX_TABLE }),
    );

    it('does not run a row that is published after its user was revoked', async () => {
      const { place, revoke, givenUp, shipped } = running();
      await place('row-of-mallory', 'held');
      await place('row-of-alice', 'held');
      await revoke('row-of-mallory');
      expect(shipped('row-')).toEqual([]);
      await place('publisher');
      await eventually(async () => expect(await givenUp()).toContain('row-of-mallory'));
      await eventually(() =>
        expect(shipped('row-')).toMatchObject([{ identity: { subject: 'row-of-alice' } }]),
      );
    });
  });
});
