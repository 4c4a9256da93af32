import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { needs } from '../../support/needs.js';
import { tempFolder } from '../../support/cleanup.js';
import { ARCX, arcxd, run } from '../../support/processes.js';
import { makeSite, serve } from '../../support/site.js';

function siteOn(host, more = '') {
  const site = makeSite(more);
  site.edit('arcxd.conf', /^host = .*/m, `host = ${host}`);
  return site;
}

needs('root', 'ip', 'nsenter').each([
  ['lo', 'lo', 'fe80::1%lo'],
  ['lo', '1', 'fe80::1%lo'],
  ['br-lan.7', 'br-lan.7', 'fe80::1%br-lan.7'],
  ['my_lan', 'my_lan', 'fe80::1'],
])('the daemon listens on a link-local address of %s, given as %s', async (link, zone, source) => {
  const site = siteOn(`[fe80::1%${zone}]:0`, `[metrics]\nlisten = [fe80::1%${zone}]:0`);
  const rename = link === 'lo' ? '' : `ip link set lo name ${link};`;
  const setUp = `${rename} ip link set ${link} up; ip link property add dev ${link} altname near; ip address add fe80::1/64 dev ${link} nodad; exec "$@"`;
  const daemon = await serve(site, {
    prefix: ['unshare', '--net', 'sh', '-ec', setUp, 'sh'],
    env: { PATH: `${process.env.PATH}:/sbin` },
  });
  // Node's client cannot connect to a zone with "_" in its name, so it uses the interface's other name.
  const [pin] = /(?<=Server key: ).*/.exec((await site.tool('check')).stdout);
  const call = [ARCX, '--pin', pin, `[fe80::1%near]:${daemon.port}`, 'test', 'a'];
  const env = { ARCX_USER: 'alice', ARCX_PASSWORD: 'alice-secret' };
  expect(await run(['nsenter', '-t', String(daemon.pid), '-n', ...call], { env })).toMatchObject({
    status: 0,
    stderr: '',
  });
  expect(daemon.audit('login')).toMatchObject([{ source }]);
  expect(daemon.logged(/^metrics on \[fe80::1%/)).toHaveLength(1);
});

test.each([
  ['[fe80::1]:4242', 'is link-local, and so needs its interface'],
  ['ff02::1%lo', 'is a multicast address'],
  ['224.0.0.1', 'is a multicast address'],
])('check refuses the host %s', async (host, message) => {
  expect(await siteOn(host).tool('check')).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});

needs('root').each([
  ['[fe80::1%nowhere]:4242', 'this host has no interface nowhere'],
  ['[fe80::1%lo]:4242', 'address not available'],
])('check warns that the host %s cannot be used now, and the start says the same', async (host, message) => {
  const site = siteOn(host);
  const inOwnNetwork = (...words) => run(['unshare', '--net', 'arcxd', ...words, '-c', site.config]);
  expect(await inOwnNetwork('check')).toMatchObject({ status: 0, stderr: expect.stringContaining(`now: ${message}`) });
  expect(await inOwnNetwork()).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});

test('init certifies a link-local address without its zone', async () => {
  const folder = tempFolder();
  expect(await arcxd(['init', folder, '--listen', '[fe80::1%lo]:4242'])).toMatchObject({ status: 0 });
  expect(new X509Certificate(readFileSync(`${folder}/server.pem`)).checkIP('fe80::1')).toBe('fe80::1');
});
