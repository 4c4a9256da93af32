import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { inject } from 'vitest';
import { later, tempFolder } from './cleanup.js';
import { ARCX, ARCXD, arcxd, hostsByCa, KEPT, run, start, warmUp } from './processes.js';
import { waitUntil } from './wait.js';

/** The built library, as a user's program gets it. */
export const library = createRequire(import.meta.url)('../../dist/index.js');

/** A rule that runs the shell code which the caller sends. Only a test would want one. */
export function shellRule(name = 'sh', extra = '') {
  return `[command ${name}]\nrun = /bin/sh -c {code}\nargs = code\narg.code = (?s).*\nallow = *\n${extra}\n`;
}

export function jsonLines(text) {
  return text
    .split('\n')
    .slice(0, -1)
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line));
}

/** A folder as `arcxd init` makes it, with the accounts alice, bob and carol, and `rules` in conf.d/test.conf. */
export function makeSite(rules = '', files = {}) {
  const site = siteAt(tempFolder());
  cpSync(inject('template'), site.dir, { recursive: true });
  site.setRules(rules);
  for (const [name, text] of Object.entries(files))
    site.write(name, text, String(text).startsWith('#!') ? 0o755 : 0o644);
  return site;
}

export function siteAt(dir) {
  const path = (name) => join(dir, name);
  const write = (name, text, mode = 0o644) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), text, { mode });
  };
  const setRules = (text) => write('conf.d/test.conf', text.replaceAll('$DIR', dir));
  const read = (name) => readFileSync(path(name), 'utf8');
  const config = path('arcxd.conf');
  return {
    dir,
    config,
    path,
    read,
    write,
    setRules,
    edit: (name, from, to) => write(name, read(name).replace(from, to)),
    audit: (event = undefined) => jsonLines(read('audit.log')).filter((record) => !event || record.event === event),
    /** Runs a tool, such as `tool('user add', ['dave'])`, on this config. */
    tool: (name, args = [], options = {}) => arcxd([...name.split(' '), '-c', config, ...args], options),
  };
}

/** Starts arcxd on a site. `prefix` is a program to run it under. */
export async function serve(site, { flags = [], prefix = [], program = [ARCXD], log = undefined, env = {} } = {}) {
  const daemon = start([...prefix, ...program, '-c', site.config, ...flags], { env });
  const stop = (signal = 'SIGTERM') => {
    daemon.child.kill(signal);
    return daemon.done;
  };
  later(() => stop('SIGINT'));
  const logText = log ?? (() => daemon.seen.stderr);
  await waitUntil(() => daemon.child.exitCode !== null || logText().includes('listening on'));
  if (daemon.child.exitCode !== null) throw new Error((await daemon.done).stderr);

  const port = Number(logText().match(/listening on .*?:(\d+)"/)[1]);
  const host = `localhost:${port}`;
  const envOf = (user = 'alice') => ({
    ARCX_CA: site.path('ca.pem'),
    ARCX_USER: user,
    ARCX_PASSWORD: `${user}-secret`,
  });
  const spawn = (words, { user = undefined, flags = [], env = {}, ...options } = {}) => {
    // Without Node on its path, a plain call cannot pass unless the launcher makes it.
    const isPlain = user === undefined && flags.length + Object.keys(env).length === 0 && words.length > 0;
    const path = process.env.TEST_MODE === 'kept' && isPlain ? { PATH: '/nonexistent' } : {};
    return start([ARCX, ...flags, host, ...words], { ...options, env: { ...envOf(user), ...path, ...env } });
  };
  const logged = (pattern) => jsonLines(logText()).filter(({ msg }) => pattern.test(msg));
  const clientOptions = (user = 'alice') => ({
    server: 'localhost',
    port,
    user,
    password: `${user}-secret`,
    ca: site.read('ca.pem'),
  });
  if (KEPT) hostsByCa.set(site.path('ca.pem'), host);
  if (KEPT && !(await warmUp(envOf()))) throw new Error('no connection to the new daemon can be kept');

  return {
    ...site,
    pid: daemon.child.pid,
    port,
    host,
    stop,
    logText,
    logged,
    envOf,
    clientOptions,
    spawn,
    gateway: () => logged(/^gateway started/).at(-1).gateway,
    authenticator: () => logged(/^authenticator started/).at(-1).authenticator,
    call: (words, options = {}) => spawn(words, { input: '', ...options }).done,
    /** Runs a bash script in which $H is this server. */
    script: (code) => run(['/bin/bash', '--norc', '-c', code], { env: { ...envOf(), H: host }, cwd: site.dir }),
    async client(user = 'alice', options = {}) {
      const client = new library.Client({ ...clientOptions(user), ...options });
      later(() => client.quit());
      await client.startSession();
      return client;
    },
    async reload(rules = undefined) {
      const before = logged(/^reload/).length;
      if (rules !== undefined) site.setRules(rules);
      daemon.child.kill('SIGHUP');
      await waitUntil(() => logged(/^reload/).length > before);
      return logged(/^reload/).at(-1).msg;
    },
  };
}

export function startDaemon(rules = '', files = {}) {
  return serve(makeSite(rules, files));
}

/** Resolves with the first piece of a stream's text. */
export function firstText(stream) {
  return new Promise((resolve) => stream.once('data', (chunk) => resolve(String(chunk).trim())));
}
