import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './clean-up.js';

/** A new authority with certificates for a loopback server and two clients. */
export function makeCertificates(serverName = 'localhost') {
  const cwd = scratchFolder();
  const make = (name, more) => {
    const command = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${name} -keyout ${name}.key -out ${name}.pem ${more}`;
    execFileSync('openssl', command.trim().split(' '), { cwd, stdio: 'pipe' });
    const read = (type) => readFileSync(join(cwd, `${name}.${type}`), 'utf8');
    return { cert: read('pem'), key: read('key') };
  };
  const { cert: ca } = make('ca', '');
  const signed = '-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE';
  return {
    ca,
    server: make('server', `${signed} -addext subjectAltName=IP:127.0.0.1,DNS:${serverName}`),
    client: make('client', signed),
    otherClient: make('other', signed),
  };
}
