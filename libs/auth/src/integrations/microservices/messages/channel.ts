import type { ArgumentsHost } from '@nestjs/common';
import { throwError } from 'rxjs';
import { whileRunning } from '../../../channels/life.js';
import type { IncomingCall } from '../../../inbound/incoming-call.js';
import type { Channel } from '../../../nest/integration.js';
import { MessageError } from '../../../nest/message.filter.js';
import { nameUnread } from '../../../nest/unknown-channel.js';
import { asAuthError, rpcFailure } from '../errors.js';
import { arrivalOf, MessageCall, type Arrival } from './arrival.js';
import { inTurn } from './keep-order.js';
import { untilEndIfOpen } from './open-replies.js';
import { refuseMessage } from './refuse-message.js';

function arrivalIn(host: ArgumentsHost, call?: IncomingCall): Arrival {
  return call instanceof MessageCall
    ? call.arrival
    : arrivalOf(host.getArgByIndex(0), host.getArgByIndex(1));
}

export const messageChannel: Channel = {
  callOf: (context) => arrivalIn(context).nextCall(),
  // A custom transport may use one context for many messages.
  contextOwner: ({ context, call }) => arrivalIn(context, call).zone,
  pace: (check, { context, call }) => inTurn(arrivalIn(context, call), check()),
  // Nest would leave the message unacknowledged for good.
  refusalFor: (thrown, { context, call }) =>
    arrivalIn(context, call).awaitsAck ? asAuthError(thrown) : undefined,
  refusal(error, visit) {
    const { call } = visit;
    if (call instanceof MessageCall && !call.arrival.delivery?.isNests) nameUnread(error, visit);
    return new MessageError(error, call);
  },
  failure: (error, visit) => rpcFailure(error, visit),
  watch(replies, visit) {
    const { context, call } = visit;
    if (arrivalIn(context, call).delivery?.handler.isEventHandler)
      return whileRunning(replies, call.zone);
    return whileRunning(untilEndIfOpen(replies, visit), call.zone, true);
  },
  intercepting(context, call, isAlone) {
    const arrival = arrivalIn(context, call);
    if (!arrival.delivery?.isNests && !isAlone()) arrival.isIntercepted = true;
  },
  tell: (refusal, host, call) =>
    call ? refuseMessage(refusal, arrivalIn(host, call)) : throwError(() => refusal),
};
