import { mkdirSync, readFileSync } from 'node:fs';
import { type Environment, freePort, hasProgram, listening, type Stage } from './stage.js';

export const REALM = 'BENCH.TEST';
const PROGRAMS = {
  sshd: 'openssh-server',
  ssh: 'openssh-client',
  remctld: 'remctl-server',
  remctl: 'remctl-client',
  krb5kdc: 'krb5-kdc',
  'kadmin.local': 'krb5-admin-server',
  kinit: 'krb5-user',
  uptime: 'procps',
};

/** The Debian packages that are needed, and not there. */
export function missingPackages(stage: Stage): string[] {
  const missing = Object.entries(PROGRAMS).flatMap(([program, name]) => (hasProgram(program) ? [] : name));
  try {
    stage.run(['perl', '-MNet::Remctl', '-e1']);
  } catch {
    missing.push('libnet-remctl-perl');
  }
  return missing;
}

/** Starts a KDC, and gives an environment in which alice has a ticket. The keytab has arc/localhost and host/localhost. */
export async function startKdc(stage: Stage): Promise<Environment> {
  const address = `127.0.0.1:${await freePort()}`;
  const config = stage.write(
    'krb5.conf',
    `[libdefaults]
    default_realm = ${REALM}
    dns_lookup_kdc = false
    dns_canonicalize_hostname = false
    qualify_shortname = ""
    rdns = false
    [kdcdefaults]
    kdc_listen = ${address}
    kdc_tcp_listen = ${address}
    [realms]
    ${REALM} = {
    kdc = ${address}
    database_name = ${stage.path('principals')}
    key_stash_file = ${stage.path('stash')}
    }
    `,
  );
  const env = {
    KRB5_CONFIG: config,
    KRB5_KDC_PROFILE: config,
    KRB5CCNAME: stage.path('tickets'),
    KRB5RCACHEDIR: stage.folder,
  };
  stage.run(['kdb5_util', 'create', '-s', '-P', 'master'], env);
  const services = ['arc/localhost', 'host/localhost'].flatMap((name) => [
    `addprinc -randkey ${name}`,
    `ktadd -k keytab ${name}`,
  ]);
  stage.run(['kadmin.local'], env, ['addprinc -pw secret alice', ...services].join('\n'));
  stage.start(['krb5kdc', '-n'], 'kdc.log', env);
  await listening(Number(address.split(':')[1]));
  stage.run(['kinit', 'alice'], env, 'secret\n');
  return env;
}

/** Starts remctld with the commands `true` and `uptime`, and gives its port. */
export async function startRemctl(stage: Stage, kerberos: Environment): Promise<number> {
  const port = await freePort();
  const config = stage.write('remctl.conf', 'true ALL /bin/true ANYUSER\nuptime ALL /usr/bin/uptime ANYUSER\n');
  stage.start(
    ['remctld', '-mFS', '-b', '127.0.0.1', '-p', String(port), '-f', config, '-k', stage.path('keytab')],
    'remctld.log',
    kerberos,
  );
  await listening(port);
  return port;
}

/** Starts sshd for a new account with a plain sh, and gives the start of a command line that reaches it as `peer`. */
export async function startSsh(stage: Stage): Promise<string> {
  const [port, user] = [await freePort(), `arcxb${process.pid}`];
  stage.run(['useradd', '-M', '-d', '/', '-s', '/bin/sh', '-p', '*', user]);
  stage.later(() => stage.run(['userdel', '-f', user]));
  for (const key of ['host_key', 'user_key']) stage.run(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', key]);
  const server = stage.write(
    'sshd_config',
    `ListenAddress 127.0.0.1:${port}
    HostKey ${stage.path('host_key')}
    AuthorizedKeysFile ${stage.path('user_key.pub')}
    AllowUsers ${user}
    PasswordAuthentication no
    KbdInteractiveAuthentication no
    StrictModes no
    MaxStartups 100
    PidFile none
    `,
  );
  const client = stage.write(
    'ssh_config',
    `HostName 127.0.0.1
    Port ${port}
    User ${user}
    IdentityFile ${stage.path('user_key')}
    UserKnownHostsFile ${stage.write('known_hosts', `* ${readFileSync(stage.path('host_key.pub'), 'utf8')}`)}
    BatchMode yes
    `,
  );
  mkdirSync('/run/sshd', { recursive: true });
  stage.start(['/usr/sbin/sshd', '-De', '-f', server], 'sshd.log');
  await listening(port);
  return `ssh -F ${client}`;
}
