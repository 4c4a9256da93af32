import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { tempFolder } from './cleanup.js';
import { programPath } from './needs.js';
import { freePort } from './ports.js';
import { run, start } from './processes.js';

export const SAMBA_NEEDS = ['root', 'samba', 'samba-tool', 'kinit'];
export const AD_REALM = 'AD.TEST';
const PASSWORD = 'Secret-123456';

/** Adds each account of a JSON object, with the attributes that it has there. */
const ADD_ACCOUNTS = `
import json, sys
from samba.auth import system_session
from samba.param import LoadParm
from samba.samdb import SamDB
settings = LoadParm()
settings.load(sys.argv[1])
database = SamDB(session_info=system_session(), lp=settings)
for name, attributes in json.load(sys.stdin).items():
    database.newuser(name, '${PASSWORD}')
    for key, value in attributes.items():
        database.modify_ldif(f'dn: CN={name},CN=Users,DC=ad,DC=test\\nchangetype: modify\\nreplace: {key}\\n{key}: {value}\\n')
`;

/** An Active Directory domain whose KDC is on loopback, with these accounts, and a keytab for arc/localhost. */
export async function startSamba(accounts) {
  const dir = tempFolder();
  const path = (name) => join(dir, name);
  const config = path('domain/etc/smb.conf');
  const tool = async (argv, input = '') => {
    const { status, stderr } = await run(argv, { input });
    if (status !== 0) throw new Error(stderr);
  };
  const options = (...settings) => settings.map((each) => `--option=${each}`);
  writeFileSync(path('empty.conf'), '');
  await tool([
    ...[programPath('samba-tool'), 'domain', 'provision', '-s', path('empty.conf'), `--targetdir=${path('domain')}`],
    ...[`--realm=${AD_REALM}`, '--domain=AD', '--dns-backend=NONE', '--host-name=dc', '--host-ip=127.0.0.1'],
    ...options('interfaces=127.0.0.1', 'bind interfaces only=yes', 'server services=kdc', `log file=${path('log')}`),
  ]);
  const service = { servicePrincipalName: 'arc/localhost', 'msDS-SupportedEncryptionTypes': 24 };
  await tool(['/usr/bin/python3', '-c', ADD_ACCOUNTS, config], JSON.stringify({ ...accounts, service }));
  await tool([
    programPath('samba-tool'),
    'domain',
    'exportkeytab',
    path('keytab'),
    '--principal=arc/localhost',
    '-s',
    config,
  ]);

  const port = await freePort();
  start([
    ...[programPath('samba'), '-i', '-M', 'single', '-s', config],
    ...options(`krb5 port=${port}`, 'kpasswd port=0', `pid directory=${dir}`, `ncalrpc dir=${path('rpc')}`),
  ]);
  const realms = [AD_REALM, AD_REALM.toLowerCase(), 'AD'].map((realm) => `${realm} = {\nkdc = 127.0.0.1:${port}\n}`);
  const offline = ['dns_lookup_kdc', 'dns_lookup_realm', 'dns_canonicalize_hostname', 'rdns'].map(
    (key) => `${key} = false`,
  );
  writeFileSync(
    path('krb5.conf'),
    [
      '[libdefaults]',
      `default_realm = ${AD_REALM}`,
      'qualify_shortname = ""',
      ...offline,
      '[realms]',
      ...realms,
      '',
    ].join('\n'),
  );
  const env = { KRB5_CONFIG: path('krb5.conf'), KRB5RCACHEDIR: dir, KRB5CCNAME: path('none') };

  let caches = 0;
  /** The environment of someone who has run kinit with these words. */
  const kinit = (words) => {
    const own = { ...env, KRB5CCNAME: path(`cache${++caches}`) };
    execFileSync(programPath('kinit'), words.split(' '), { env: own, input: `${PASSWORD}\n`, stdio: 'pipe' });
    return own;
  };
  await vi.waitFor(() => kinit('service'), { timeout: 60_000, interval: 250 });
  return { env, kinit, keytab: path('keytab') };
}
