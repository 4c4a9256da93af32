// Floods that would take real callers hours, put straight to the parts that bound them.
import { mkdirSync, readFileSync, renameSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { claimLog } from '../../src/audit/claim.js';
import { clipFields, loggedSize } from '../../src/audit/clip.js';
import { AuditLog } from '../../src/audit/writer.js';
import { Log } from '../../src/log/log.js';
import { Auditor } from '../../src/audit/auditor.js';
import { total } from '../support/audit.js';
import { later, tempFolder } from '../support/cleanup.js';
import { jsonLines } from '../support/site.js';

const KIB = 1024;
const caller = (user, source = '192.0.2.1') => ({ user, source, port: 5000, mechanism: 'PLAIN' });

async function open() {
  const folder = tempFolder();
  const path = join(folder, 'audit.log');
  const audit = new AuditLog(await claimLog(path), {
    settings: () => ({ fsync: false, host: 'web1' }),
    written: () => undefined,
  });
  vi.useFakeTimers();
  later(() => vi.useRealTimers());
  const log = new Log({ level: 63, destination: { file: join(folder, 'log') } });
  const auditor = new Auditor(
    audit,
    log,
    () => undefined,
    async () => [],
  );
  const text = (name = 'audit.log') => readFileSync(join(folder, name), 'utf8');
  const close = () => auditor.close().then(() => log.close());
  return { auditor, log, path, text, close, records: () => jsonLines(text()) };
}

test('whatever its text, a limited record is short, and one that fits is unchanged', () => {
  const text = fc.tuple(fc.string({ unit: 'binary' }), fc.nat(200)).map(([piece, times]) => piece.repeat(times));
  fc.assert(
    fc.property(text, fc.array(text, { maxLength: 30 }), (user, argv) => {
      const clipped = clipFields({ user, argv });
      expect(loggedSize(clipped.user)).toBeLessThanOrEqual(512);
      expect(loggedSize(clipped.argv)).toBeLessThanOrEqual(2048 + 8);
      if (clipped.cut) expect([clipped.user, clipped.argv]).not.toEqual([user, argv]);
      else expect(clipped).toEqual({ user, argv });
    }),
  );
});

test.each(['login_failed', 'ban', 'login', 'refused', 'approval'])(
  'an hour of %s from ever new names and sources is bounded, and counted',
  async (event) => {
    const { auditor, text, records, close } = await open();
    for (let sent = 0; sent < 12_000; sent++) {
      const who = caller(`${sent}${'\x01'.repeat(100)}`, `2001:db8:${sent.toString(16)}::1`);
      auditor.report(event, { ...who, ...(event === 'approval' && { action: 'withdrawn' }) });
      vi.advanceTimersByTime(300);
    }
    await close();
    expect(total(records(), event)).toBe(12_000);
    expect(Math.max(text().length, text('log').length)).toBeLessThan(3 * KIB * KIB);
  },
);

test('no flood of failed logins hides a refusal, and a flood from one source hides no failed login', async () => {
  const { auditor, records, close } = await open();
  for (let sent = 0; sent < 2000; sent++) auditor.report('login_failed', caller('mallory'));
  auditor.report('login_failed', caller('alice'));
  for (let sent = 0; sent < 5000; sent++) auditor.report('login_failed', caller(`name${sent}`, `2001:db8::${sent}`));
  auditor.report('login_failed', caller('bob', '192.0.2.2'));
  for (let sent = 0; sent < 5000; sent++) auditor.report('login_failed', caller('carol', `2001:db8:${sent}::1`));
  auditor.report('refused', caller('carol'));
  await close();
  const has = (event, user) => records().some((record) => record.event === event && record.user === user);
  expect([has('login_failed', 'alice'), has('login_failed', 'bob'), has('refused', 'carol')]).toEqual([
    true,
    true,
    true,
  ]);
  expect(records().length).toBeLessThan(4000);
});

test('a script that logs in and runs a command keeps every record, and changes are never summarised', async () => {
  const { auditor, records, text, close } = await open();
  for (let request = 0; request < 3000; request++) {
    auditor.report('login', caller('alice'));
    auditor.require('start', { request, ...caller('alice') });
    auditor.report('end', { request, ...caller('alice') });
    auditor.report('account', { action: 'lock', ...caller('alice') });
    auditor.mention('logout', caller('alice'));
  }
  await close();
  expect([records().length, jsonLines(text('log')).length]).toEqual([12_000, 15_000]);
});

test('a summary comes without a shutdown, and the allowance comes back', async () => {
  const { auditor, records, close } = await open();
  for (let sent = 0; sent < 1000; sent++) auditor.report('login', caller('alice'));
  vi.advanceTimersByTime(5000);
  expect([records().at(-1).event, total(records(), 'login')]).toEqual(['summary', 1000]);
  vi.advanceTimersByTime(60_000);
  auditor.report('login', caller('alice'));
  expect(records().at(-1).event).toBe('login');
  await close();
});

test('a refusal that cannot be written is counted, and holds nothing up', async () => {
  const { auditor, path, records, close } = await open();
  renameSync(path, `${path}.1`);
  mkdirSync(path);
  auditor.report('refused', caller('bob'));
  vi.advanceTimersByTime(5000);
  expect(auditor.failing).toBe(false);
  rmdirSync(path);
  await close();
  expect(records()).toMatchObject([{ event: 'summary', of: 'refused', count: 1 }]);
});

test("errors that a caller can repeat are bounded in the daemon's log, and hide no other", async () => {
  const { log, text, close } = await open();
  for (let sent = 0; sent < 10_000; sent++) log.write('error', `cannot check a login: ${sent}`);
  log.write('error', 'a gateway broke the rules');
  await close();
  const lines = jsonLines(text('log'));
  expect(text('log').length).toBeLessThan(256 * KIB);
  expect([lines.at(-2).msg, lines.length - 2 + lines.at(-1).count]).toEqual(['a gateway broke the rules', 10_000]);
});
