import { chmodSync, copyFileSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { beforeAll, expect } from 'vitest';
import { keysOfService } from '../../../src/sasl/keytab.js';
import { KDC_PROGRAMS, REALM, startKdc } from '../../support/kdc.js';
import { needs, programPath } from '../../support/needs.js';
import { failure, person, run } from '../../support/processes.js';
import { withRogue } from '../../support/rogue.js';
import { jsonLines, makeSite, serve } from '../../support/site.js';

const test = needs(...KDC_PROGRAMS, 'klist');
let kdc;

beforeAll(async () => {
  if (KDC_PROGRAMS.every(programPath)) kdc = await startKdc();
});

function kerberosSite() {
  const site = makeSite(`[arcd]\nsasl_mechanisms = GS2-KRB5-PLUS\nkeytab = $DIR/keytab\nlocal_realms = ${REALM}`);
  kdc.admin(`ktadd -k ${site.path('keytab')} arc/localhost other/localhost`);
  return site;
}

async function principalsIn(path) {
  const { stdout } = await run([programPath('klist'), '-k', path], { env: kdc.env });
  return [...new Set(stdout.match(/\d+ \S+@\S+/g))];
}

test('a rotated keytab counts from the next login, be it added to or replaced', async () => {
  const site = kerberosSite();
  const daemon = await serve(site, { env: kdc.env });
  const call = (env = kdc.kinit('alice')) => person(env).arcx([daemon.host, 'whoami']);
  const early = kdc.kinit('alice');
  expect((await call(early)).status).toBe(0);
  kdc.admin(`ktadd -k ${site.path('keytab')} arc/localhost`);
  expect([(await call()).status, (await call(early)).status]).toEqual([0, 0]);
  kdc.admin(`ktadd -k ${site.path('next')} arc/localhost`);
  renameSync(site.path('next'), site.path('keytab'));
  expect([(await call()).status, (await call(early)).status]).toEqual([0, 255]);
  expect(daemon.logged(/^authenticator started/)).toHaveLength(1);
});

test('with a keytab that has gone or is damaged nobody logs in, and the log says why', async () => {
  const site = kerberosSite();
  const daemon = await serve(site, { env: kdc.env });
  const call = () => person(kdc.kinit('alice')).arcx([daemon.host, 'whoami']);
  expect((await call()).status).toBe(0);
  copyFileSync(site.path('keytab'), site.path('kept'));
  for (const [spoil, cause] of [
    [() => writeFileSync(site.path('keytab'), 'junk'), 'not a keytab'],
    [() => rmSync(site.path('keytab')), 'no such file'],
  ]) {
    spoil();
    expect(await call()).toEqual(failure(/./));
    expect(daemon.logText()).toMatch(new RegExp(`cannot use ${site.path('keytab')}: [^"]*${cause}`));
  }
  renameSync(site.path('kept'), site.path('keytab'));
  expect((await call()).status).toBe(0);
});

test("the authenticator gets the service's keys, and none of the host's others", async () => {
  const site = kerberosSite();
  const requests = [
    { type: 'keytab' },
    { type: 'open', path: site.path('keytab') },
    { type: 'replace', path: site.path('keytab') },
  ];
  await serve(site, { env: kdc.env, program: withRogue(site, 'authenticator', [{ requests }]) });
  site.write('dist/go', '');
  const replies = () =>
    jsonLines(site.read('dist/heard0'))
      .filter((each) => 'id' in each)
      .sort((a, b) => a.id - b.id);
  await expect
    .poll(replies)
    .toMatchObject([{ text: expect.any(String) }, { error: expect.any(String) }, { error: expect.any(String) }]);
  site.write('given', Buffer.from(JSON.parse(replies()[0].text).keys, 'base64'));
  const all = await principalsIn(site.path('keytab'));
  expect([all.length, await principalsIn(site.path('given'))]).toEqual([
    2,
    all.filter((each) => each.includes(' arc/')),
  ]);
});

test('the holes that removed keys leave are passed over', async () => {
  const site = kerberosSite();
  kdc.admin(`ktadd -k ${site.path('keytab')} arc/localhost`, `ktremove -k ${site.path('keytab')} arc/localhost old`);
  site.write('given', keysOfService(readFileSync(site.path('keytab')), 'arc'));
  const own = (await principalsIn(site.path('keytab'))).filter((each) => each.includes(' arc/'));
  expect([own.length, await principalsIn(site.path('given'))]).toEqual([1, own]);
});

needs('root', ...KDC_PROGRAMS).each(['krb5.conf', 'môre', 'môre/realm.conf'])(
  'logins work where only root can read %s',
  async (secret) => {
    const site = kerberosSite();
    chmodSync(site.dir, 0o755);
    site.write('krb5.conf', `includedir ${site.path('môre')}\n`);
    const latin1 = Buffer.from(site.path('café'), 'latin1');
    copyFileSync(kdc.env.KRB5_CONFIG, latin1);
    site.write('môre/realm.conf', Buffer.concat([Buffer.from('include '), latin1, Buffer.from('\n')]));
    site.write('môre/.hidden', 'include /no/such/file\n');
    site.write('môre/old/realm.conf', 'include /no/such/file\n');
    chmodSync(site.path(secret), 0o700);
    const daemon = await serve(site, { env: { KRB5_CONFIG: `/no/such/file:${site.path('krb5.conf')}` } });
    expect((await person(kdc.kinit('alice')).arcx([daemon.host, 'whoami'])).stdout).toMatch(/^alice coming/);
  },
);
