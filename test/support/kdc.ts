import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './cleanup.js';
import { programPath } from './needs.js';
import { freePort } from './ports.js';
import { start } from './processes.js';
import { waitUntil } from './wait.js';

export const KDC_PROGRAMS = ['krb5kdc', 'kadmin.local', 'kinit'];
export const REALM = 'ARCX.TEST';

/** An MIT KDC on loopback, with the users alice and bob, and a keytab for arc/localhost. */
export async function startKdc() {
  const dir = tempFolder();
  const path = (name) => join(dir, name);
  const port = await freePort();
  writeFileSync(
    path('krb5.conf'),
    `[libdefaults]
      default_realm = ${REALM}
      dns_lookup_kdc = false
      dns_lookup_realm = false
      dns_canonicalize_hostname = false
      qualify_shortname = ""
      rdns = false
    [kdcdefaults]
      kdc_listen = 127.0.0.1:${port}
      kdc_tcp_listen = 127.0.0.1:${port}
    [realms]
      ${REALM} = {
        kdc = 127.0.0.1:${port}
        database_name = ${path('principals')}
        key_stash_file = ${path('stash')}
      }
    [logging]
      kdc = FILE:${path('kdc.log')}
    `.replace(/^ +/gm, ''),
  );
  const env = {
    KRB5_CONFIG: path('krb5.conf'),
    KRB5_KDC_PROFILE: path('krb5.conf'),
    KRB5RCACHEDIR: dir,
    KRB5CCNAME: path('none'),
  };
  const tool = (name, args, input = '', more = {}) =>
    execFileSync(programPath(name), args, { env: { ...env, ...more }, input, stdio: 'pipe' });
  const admin = (...queries) => tool('kadmin.local', [], queries.join('\n'));
  tool('kdb5_util', ['create', '-s', '-P', 'master']);
  admin(
    ...['alice', 'bob', 'anonymous'].map((name) => `addprinc -pw secret ${name}`),
    'addprinc -randkey arc/localhost',
    'addprinc -randkey other/localhost',
    `ktadd -k ${path('keytab')} arc/localhost`,
  );
  start([programPath('krb5kdc'), '-n'], { env });
  await waitUntil(
    () => existsSync(path('kdc.log')) && readFileSync(path('kdc.log'), 'utf8').includes('commencing operation'),
  );

  let caches = 0;
  /** The environment of someone who has run kinit. */
  const kinit = (user, ...flags) => {
    const cache = { KRB5CCNAME: path(`cache${++caches}`) };
    tool('kinit', [...flags, user], 'secret\n', cache);
    return { ...env, ...cache };
  };
  return { env, path, admin, kinit, keytab: path('keytab') };
}
