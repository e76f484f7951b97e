import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './folders.js';
import { runOk } from './programs.js';

/** A self-signed certificate for 127.0.0.1 and localhost, as text and as files. It needs `openssl`. */
export async function makeCertificate(t) {
  const cwd = tempFolder(t);
  const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1
    -subj /CN=test -addext basicConstraints=CA:FALSE
    -addext subjectAltName=IP:127.0.0.1,DNS:localhost -keyout key -out cert`;
  await runOk('openssl', args.split(/\s+/), { cwd });
  const [keyFile, certFile] = [join(cwd, 'key'), join(cwd, 'cert')];
  const [key, cert] = [readFileSync(keyFile, 'utf8'), readFileSync(certFile, 'utf8')];
  return { key, cert, keyFile, certFile };
}
