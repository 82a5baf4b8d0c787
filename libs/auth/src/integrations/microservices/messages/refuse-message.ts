import { of, throwError, type Observable } from 'rxjs';
import { valueAt } from '../../../base/json.js';
import { quote, reasonOf } from '../../../base/reason.js';
import { logger } from '../../../telemetry/logger.js';
import type { Refusal } from '../../../channels/refusal.js';
import type { Arrival } from './arrival.js';

/** How long RabbitMQ waits before it offers a message again that could not be judged. */
const REQUEUE_PAUSE = 1000;
/** How often a refused message may have been dead-lettered, and have come back. */
const DEAD_LETTER_ROUNDS = 5;

function isInLoop(message: unknown): boolean {
  const deaths = valueAt(message, 'properties.headers.x-death');
  return (
    Array.isArray(deaths) &&
    deaths.some(
      (death) =>
        valueAt(death, 'reason') === 'rejected' &&
        Number(valueAt(death, 'count')) >= DEAD_LETTER_ROUNDS,
    )
  );
}

/** A handler that never ran acknowledges nothing, and its message would hold up the consumer. */
function settle({ context, pattern, metOutage }: Arrival): void {
  const message = context.getMessage?.();
  // Whoever waits for a reply is told of the outage, and decides for itself.
  const requeue = metOutage && valueAt(message, 'properties.replyTo') === undefined;
  const tell = (): void => {
    try {
      if (metOutage || !isInLoop(message))
        return context.getChannelRef?.().nack(message, false, requeue);
      context.getChannelRef?.().ack(message);
      logger.error(
        `A refused message for ${quote(pattern)} is dropped, as it came back from ${DEAD_LETTER_ROUNDS} rounds of dead-lettering`,
      );
    } catch (error) {
      logger.warn(
        `RabbitMQ will deliver a refused message again, as its channel has closed: ${reasonOf(error)}`,
      );
    }
  };
  if (requeue) setTimeout(tell, REQUEUE_PAUSE).unref();
  else tell();
}

/**
 * What a handler gives Nest for a message that its guard did not let in. A refused one is done
 * with; one that could not be judged stays with a broker that can deliver it again.
 */
export function refuseMessage(refusal: Refusal, arrival: Arrival): Observable<unknown> {
  const { context, delivery } = arrival;
  const isOutage = refusal.status >= 500;
  arrival.metOutage ||= isOutage;
  if (--arrival.handlersLeft === 0 && arrival.awaitsAck) settle(arrival);
  if (!context.getPartition) return throwError(() => refusal);
  // Kafka delivers an event again for as long as its handler fails.
  const headers = valueAt(context.getMessage?.(), 'headers');
  const awaitsReply =
    !delivery?.handler.isEventHandler &&
    valueAt(headers, 'kafka_replyTopic') &&
    valueAt(headers, 'kafka_correlationId');
  if (awaitsReply) return throwError(() => refusal);
  return isOutage
    ? throwError(() => Object.assign(new Error(refusal.message), { retriable: true }))
    : of(undefined);
}
