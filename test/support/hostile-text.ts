import fc from 'fast-check';

/** Text made of these pieces, in any order. */
export const madeOf = (pieces, maxLength = 8) =>
  fc
    .array(fc.oneof(...pieces.map((one) => (typeof one === 'string' ? fc.constant(one) : one))), {
      maxLength,
    })
    .map((parts) => parts.join(''));

export const byte = (min, max) => fc.integer({ min, max }).map((code) => String.fromCharCode(code));

/** Anything that Node's parser lets into a header's value. */
export const headerText = madeOf([
  ...' ,;=:"\\/%.[]@#?*\t',
  ...['a', '0', '__proto__', 'constructor', '%00', '%ff', '%zz', '%0d%0a'],
  byte(0x21, 0x7e),
  byte(0x80, 0xff),
]);

/** A path of these names, with the spellings on which servers disagree. */
export const pathAround = (...names) =>
  madeOf([
    fc.constantFrom(...names),
    fc.constantFrom(...names).map((name) => `/${name}`),
    '/',
    fc.constantFrom('.', '..', '/..', '/.', '%2e', '%2E', '%252e', '%u002e', '%ef%bc%8e'),
    fc.constantFrom(...'\\;?#%&=*:@', '%2f', '%5c', '%09', '%0a', '%00', '%20', '%e9', '%ud800'),
    byte(0x21, 0x7e),
  ]).map((path) => `/${path}`);

/** An entry of `X-Forwarded-For`, or what is nearly one. */
export const forwardedEntry = fc.oneof(
  fc.ipV4(),
  fc.ipV6(),
  fc.constantFrom('10.0.0.1', '10.0.0.2:80', '127.0.0.1', '[::1]:80', 'unknown', 'unix:', ''),
  madeOf(
    [fc.ipV4(), fc.ipV6(), ...':.[]% ', '::', '::ffff:', ':80', '%eth0', '%a:a:a:a:a:a:a:a:a'],
    4,
  ),
);

export const commaList = (entry) =>
  fc.array(entry, { minLength: 1, maxLength: 4 }).map((entries) => entries.join(', '));
