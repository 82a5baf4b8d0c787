import Sequencer from '@jest/test-sequencer';

/** Files that take far longer than their size suggests, most as they wait for a server. */
const LONG =
  /\/(kafka|rabbitmq|brokers|redis-[a-z]+|replicas|demo|ended-streams|memory-limits|packages|nest-new)\.spec\.ts$/;

/** With no times from an earlier run Jest goes by size, and would end on one of them alone. */
export default class LongFirst extends Sequencer {
  sort(tests) {
    const sorted = super.sort(tests);
    const isLong = (test) => test.duration === undefined && LONG.test(test.path);
    return [...sorted.filter(isLong), ...sorted.filter((test) => !isLong(test))];
  }
}
