import { chmodSync, chownSync, cpSync, readdirSync, renameSync, statSync, symlinkSync } from 'node:fs';
import { expect } from 'vitest';
import { needs } from '../support/needs.js';
import { failure } from '../support/processes.js';
import { jsonLines, makeSite, serve } from '../support/site.js';

const SYSLOG = 104;
const RULES = `[audit]\nfile = $DIR/log/arcx/audit.log\n[recording]\nfolder = $DIR/log/arcx/recordings
[logging]\ndestination = $DIR/log/arcx/arcxd.log
[command run]\nrun = /bin/echo ran\nrecord = yes\nallow = *\n[command audit]\nclass = Arc::Command::Audit\nallow = *\n`;

/** log/ is as /var/log on Ubuntu. */
function ubuntuSite(rules = RULES) {
  const site = makeSite(rules, { 'log/arcx/arcxd.log': '', 'log/other/keep': '' });
  chownSync(site.path('log'), 0, SYSLOG);
  chmodSync(site.path('log'), 0o775);
  return site;
}

const serveOn = (site) => serve(site, { log: () => site.read('log/arcx/arcxd.log') });

needs('root')(
  'the logs and the recordings can lie in a folder of root’s below one that a group can write',
  async () => {
    const site = ubuntuSite();
    expect(await site.tool('user lock', ['carol'])).toMatchObject({ status: 0, stderr: '' });
    const daemon = await serveOn(site);
    expect(await daemon.call(['run'])).toEqual({ status: 0, stdout: 'ran\n', stderr: '' });
    expect(await site.tool('user lock', ['bob'])).toMatchObject({ status: 0, stderr: '' });
    renameSync(site.path('log/arcx/audit.log'), site.path('log/arcx/audit.log.1'));
    expect(await daemon.reload()).toBe('reloaded');
    renameSync(site.path('log/arcx/recordings'), site.path('log/arcx/archive'));
    expect(await daemon.call(['run'])).toMatchObject({ status: 0 });
    expect((await daemon.call(['audit'])).stdout).toMatch(/carol[^]*run[^]*bob/);
    await daemon.stop();
    site.write('log/arcx/arcxd.log', '');
    await (await serveOn(site)).call(['run']);
    expect(readdirSync(site.path('log/arcx/recordings'))).toHaveLength(2);
    expect(await site.tool('audit verify')).toMatchObject({ status: 0, stderr: '' });
    expect(jsonLines(site.read('log/arcx/audit.log')).at(-1)).toMatchObject({
      recording: expect.stringContaining(site.dir),
    });
  },
);

/** What that group can put under the name of root's folder. */
const SWAPS = {
  'a link': (site) => symlinkSync('other', site.path('log/arcx')),
  'a folder of its own': (site) => {
    cpSync(site.path('log/aside'), site.path('log/arcx'), { recursive: true });
    chownSync(site.path('log/arcx'), SYSLOG, SYSLOG);
  },
  'another folder of root’s': (site) => renameSync(site.path('log/other'), site.path('log/arcx')),
};

needs('root').each(Object.keys(SWAPS))(
  'with %s in that folder’s place, nothing runs or is written until it is back',
  async (swap) => {
    const site = ubuntuSite();
    const daemon = await serveOn(site);
    await daemon.call(['run']);
    renameSync(site.path('log/arcx'), site.path('log/aside'));
    SWAPS[swap](site);
    const contents = () =>
      readdirSync(site.path('log/arcx'), { recursive: true }).map((name) => [
        name,
        statSync(site.path(`log/arcx/${name}`)).size,
      ]);
    const before = contents();
    for (const name of ['run', 'whoami'])
      expect(await daemon.call([name])).toEqual(failure(/cannot (?:record|write its audit log)/, 126));
    await site.tool('reload');
    // A reload's task cannot tell one folder of root's from another, and may leave empty files in it.
    const counts = ([name, size]) => size > 0 || name === 'keep' || swap !== 'another folder of root’s';
    expect(contents().filter(counts)).toEqual(before);

    renameSync(site.path('log/arcx'), site.path('log/foreign'));
    renameSync(site.path('log/aside'), site.path('log/arcx'));
    expect(await daemon.call(['run'])).toMatchObject({ status: 0 });
    expect(await site.tool('audit verify')).toMatchObject({ status: 0 });
  },
);

needs('root').each([
  ['a link', /log\/arcx is a link below .*log, which a group can write/],
  ['a folder of its own', /log\/arcx belongs to user 104/],
])('with %s in that place, the daemon does not start', async (swap, cause) => {
  const site = ubuntuSite();
  renameSync(site.path('log/arcx'), site.path('log/aside'));
  SWAPS[swap](site);
  expect(await site.tool('check')).toEqual(failure(cause, 1));
  expect((await site.tool('audit verify')).stderr.includes('has not written it')).toBe(swap !== 'a link');
});

needs('root').each([
  ['a log in that folder itself', '[audit]\nfile = $DIR/log/audit.log', /make a folder in it that only root can write/],
  [
    'recordings there',
    '[recording]\nfolder = $DIR/log\n[command x]\nrun = /bin/true\nrecord = yes',
    /make a folder in it/,
  ],
  ['a program below it', '[command x]\nrun = $DIR/log/other/keep', /log is writable by other users/],
  ['an account file below it', '[arcd]\naccounts = $DIR/log/other/keep', /log is writable by other users/],
])('%s is refused', async (_, rules, cause) => {
  expect(await ubuntuSite(rules).tool('check')).toEqual(failure(cause, 1));
});

needs('root')('a folder that everyone can write is refused as before', async () => {
  const site = ubuntuSite();
  chmodSync(site.path('log'), 0o777);
  expect(await site.tool('check')).toEqual(failure(/log is writable by other users/, 1));
});

needs('root').each([
  ['a sticky folder', (site) => chmodSync(site.path('log/arcx/inner'), 0o1777), /inner is writable by other users/],
  [
    'a link that leads nowhere',
    (site) => symlinkSync('new', site.path('log/arcx/inner/a.log')),
    /a.log is a link below/,
  ],
])('%s further down is refused', async (_, change, cause) => {
  const site = ubuntuSite('[logging]\ndestination = $DIR/log/arcx/inner/a.log');
  site.write('log/arcx/inner/keep', '');
  change(site);
  expect(await site.tool('check')).toEqual(failure(cause, 1));
});
