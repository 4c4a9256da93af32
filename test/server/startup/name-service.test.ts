import { existsSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { failure, ROOT, run, statusField } from '../../support/processes.js';
import { makeSite, serve } from '../../support/site.js';

/** Where .ci/run has unpacked sss's module, or else the system has it. */
const SSS_FOLDER = [join(ROOT, 'node_modules/.cache/libnss-sss'), '/']
  .flatMap((top) => ['lib', 'usr/lib'].map((lib) => join(top, lib, `${machine()}-linux-gnu`)))
  .find((folder) => existsSync(join(folder, 'libnss_sss.so.2')));
const withSss = test.runIf(process.env.CI || (SSS_FOLDER && process.getuid() === 0));

/** A site, and the start of a command line on which sss is asked last, and no sssd answers. */
function siteWithoutSssd(rules) {
  const site = makeSite(rules, { nsswitch: 'passwd: files sss\ngroup: files sss\nhosts: files\n' });
  const mount = 'mount --bind "$0" /etc/nsswitch.conf && mount -t tmpfs none /var/lib && exec "$@"';
  return {
    site,
    prefix: ['env', `LD_LIBRARY_PATH=${SSS_FOLDER}`, 'unshare', '--mount', 'sh', '-c', mount, site.path('nsswitch')],
  };
}

withSss('with sssd down, the daemon falls back to nobody, and a deny still holds', async () => {
  const { site, prefix } = siteWithoutSssd(`[command id]\nrun = /usr/bin/id -un\nuser = daemon\ntty = yes\nallow = *
[command guarded]\nrun = /bin/true\nallow = *\ndeny = unix:daemon`);
  const daemon = await serve(site, { prefix });
  for (const pid of [daemon.gateway(), daemon.authenticator()]) expect(statusField(pid, 'Uid')).toMatch(/^65534\t/);
  expect(await daemon.call(['id'])).toMatchObject({ status: 0, stdout: 'daemon\n' });
  // Only sssd could say whether alice is in that group.
  expect(await daemon.call(['guarded'])).toEqual(failure(/cannot read one of its access lists/, 126));
});

withSss('with sssd down, a user that the config names is not found', async () => {
  const { site, prefix } = siteWithoutSssd('[arcd]\nuser = elsewhere');
  expect(await run([...prefix, 'arcxd', 'check', '-c', site.config])).toEqual(
    failure(/the system has no user "elsewhere"/, 1),
  );
});
