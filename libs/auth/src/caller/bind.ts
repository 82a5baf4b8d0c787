import { runIn } from './run-in.js';
import { boundZone, type Zone } from './zone.js';

const binders = new WeakMap<object, (zone: Zone) => object>();

/** Registers how a target's client gives one like itself that always sends for `zone`. */
export function bindable<Client extends object>(
  client: Client,
  boundTo: (zone: Zone) => Client,
): Client {
  binders.set(client, boundTo);
  return client;
}

/** For a client that has its caller already, and keeps it. */
export function fixed<Client extends object>(client: Client): Client {
  return bindable(client, () => client);
}

/** A function or an object like `subject`, which acts for `zone` whoever calls it. */
export function bindTo<Subject extends object>(zone: Zone | undefined, subject: Subject): Subject {
  const boundTo = binders.get(subject);
  if (boundTo) return fixed(boundTo(boundZone(zone)) as Subject);
  const bound: Subject = new Proxy(subject, {
    apply: (target, self, args): unknown =>
      runIn(zone, (): unknown => Reflect.apply(target as () => unknown, self, args)),
    get(target, key): unknown {
      const member: unknown = Reflect.get(target, key);
      // `call` and `apply` have to reach the trap above.
      if (typeof member !== 'function' || typeof target === 'function' || key === 'constructor')
        return member;
      return (...args: unknown[]): unknown => {
        const result = runIn(zone, (): unknown => Reflect.apply(member, target, args));
        return result === target ? bound : result;
      };
    },
  });
  return fixed(bound);
}
