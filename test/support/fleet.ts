import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { tempFolder } from './cleanup.js';
import { freePort } from './ports.js';
import { arcxd, person } from './processes.js';
import { jsonLines, serve, siteAt } from './site.js';

export const QUICK = '[fleet]\nrefresh = 1s\n';
/** No spare runner, since a test may have many daemons. */
export const RULES = `[arcd]\nmin_spare_servers = 0
[command who]\nrun = /usr/bin/printenv ARC_USER\nallow = *
[command audit]\nclass = Arc::Command::Audit\nallow = *\n`;

/** Resolves with the result of a program that must succeed. */
export async function must(running) {
  const result = await running;
  expect(result, result.stderr).toMatchObject({ status: 0 });
  return result;
}

/** What the result of a tool matches that has refused. */
export function refused(cause) {
  return { status: expect.toSatisfy((status) => status > 0), stderr: expect.stringMatching(cause) };
}

/** A server's folder, and its daemon once `up` has started that. `down` and `up` can follow each other. */
export function hostAt(dir, address, port) {
  const host = {
    ...siteAt(dir),
    address,
    port,
    name: `${address}:${port}`,
    daemon: undefined,
    up: async (options = {}) => Object.assign(host, { daemon: await serve(host, options) }),
    down: (signal = 'SIGKILL') => host.daemon.stop(signal),
    status: async () => JSON.parse((await host.tool('status', ['--json'])).stdout),
    json: (name) => JSON.parse(host.read(name)),
  };
  return host;
}

/** A server as `arcxd init` sets it up, on an address of its own. It does not run yet. */
export async function newServer(address, rules = '', port = undefined) {
  const host = hostAt(tempFolder(), address, port ?? (await freePort()));
  await must(arcxd(['init', host.dir, '--listen', host.name]));
  host.setRules(RULES + rules);
  return host;
}

export async function startAuthority(rules = QUICK, address = '127.0.1.1') {
  return (await newServer(address, rules)).up();
}

export async function inviteHost(authority, name, flags = []) {
  return jsonLines((await must(authority.tool('host invite', [name, '--json', ...flags]))).stdout)[0].token;
}

/** A new member on the authority's port. It does not run yet. */
export async function newMember(authority, address, rules = QUICK, token = undefined) {
  const host = hostAt(join(tempFolder(), 'arcx'), address, authority.port);
  await must(arcxd(['init', host.dir, '--join', token ?? (await inviteHost(authority, host.name))]));
  host.setRules(RULES + rules);
  return host;
}

export async function members(authority) {
  return jsonLines((await authority.tool('host list', ['--json'])).stdout);
}

export async function untilCurrent(authority, hosts) {
  const states = async () => {
    const listed = await members(authority);
    return hosts.map(({ name }) => listed.find(({ host, connected }) => host === name && connected)?.state);
  };
  await vi.waitFor(async () => expect(await states()).toEqual(hosts.map(() => 'current')), { timeout: 20_000 });
}

export async function startMember(authority, address, rules = QUICK) {
  const host = await (await newMember(authority, address, rules)).up();
  await untilCurrent(authority, [host]);
  return host;
}

/** A person who has run the line of an invitation. `who` asks a host, or a list of them, whom it takes them for. */
export async function enrol(authority, name, user = person()) {
  const line = (await must(authority.tool('user invite', [name]))).stdout.trim().split(' ');
  await must(user.arcx(line.slice(1)));
  return withWho(user);
}

export function withWho(user) {
  return { ...user, who: (host, flags = [], env = {}) => user.arcx([...flags, host.name ?? host, 'who'], env) };
}

export function answered(name) {
  return { status: 0, stdout: `${name}\n`, stderr: '' };
}

/** What a call to many hosts prints if each answers alike, in the order of `sorted`. */
export function fromAll(hosts, text) {
  return hosts.map(({ name }) => `${name}: ${text}`).sort();
}

export function sorted({ stdout }) {
  return stdout.split('\n').filter(Boolean).sort();
}

/** The variables that give a process a clock which is that far off, such as `+2h`. */
export function skewed(offset) {
  return {
    LD_PRELOAD: '/usr/$LIB/faketime/libfaketimeMT.so.1',
    FAKETIME: offset,
    FAKETIME_DONT_FAKE_MONOTONIC: '1',
    NO_FAKE_STAT: '1',
  };
}
