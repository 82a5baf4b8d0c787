import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setTimeout as sleep } from 'node:timers/promises';
import { later } from './clean-up.js';
import { eventually } from './clock.js';

/** A connection that is still open after so long was not being closed. */
const PATIENCE = 10_000;

/**
 * Keeps the server that was just launched on `port` until this process's connections to it have
 * closed. Nest 11 says goodbye without waiting, and catches nothing if no answer comes.
 */
export function outliveConnections(port) {
  const sockets = [];
  const note = ({ socket }) =>
    socket.once('connect', () => socket.remotePort === port && sockets.push(socket));
  subscribe('net.client.socket', note);
  later(async () => {
    const giveUpAt = performance.now() + PATIENCE;
    while (sockets.some((socket) => !socket.destroyed) && performance.now() < giveUpAt)
      await sleep(10);
    unsubscribe('net.client.socket', note);
  });
}

/**
 * Waits until RabbitMQ has confirmed what these clients and servers of Nest have sent. A reply can
 * come before that, and older versions of Nest do not catch a close then.
 */
export async function confirmed(...senders) {
  const waiting = () => senders.flatMap((sender) => sender.channel?._unconfirmedMessages ?? []);
  await eventually(() => {
    if (waiting().length > 0) throw new Error('RabbitMQ has not confirmed each message');
  });
}

/**
 * Keeps a Redis or MQTT client subscribed to its replies. Older versions of Nest unsubscribe when
 * one request ends while another still waits for the subscription, whose reply is then lost.
 */
export function stayingSubscribed(client) {
  const isOlder = client.unsubscribeFromChannel && !client.setSubscriptionsCount;
  if (isOlder) client.unsubscribeFromChannel = () => undefined;
  return client;
}
