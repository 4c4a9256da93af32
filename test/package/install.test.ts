// These tests install from the npm registry, as a user would.
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../support/cleanup.js';
import { EXECUTORS } from '../support/executors.js';
import { needs } from '../support/needs.js';
import { BASE_ENV, ROOT, run, start } from '../support/processes.js';

const SLOW = { timeout: 600_000 };

/** The working tree as a fresh clone has it. */
function freshCopy() {
  const copy = tempFolder();
  cpSync(ROOT, copy, {
    recursive: true,
    filter: (path) => !/^(?:node_modules|dist|\.git)$/.test(relative(ROOT, path)),
  });
  return copy;
}

/** Runs a script with the user's own npm settings, but none that the running `npm test` has added. */
async function sh(code, cwd, extra = {}) {
  const own = Object.entries(process.env).filter(
    ([name]) => !/^(?:npm_(?!config_(?:registry|cache|userconfig)$)|VITEST|NODE_ENV)/.test(name),
  );
  const env = { ...Object.fromEntries(own), npm_config_prefer_offline: 'true', CC: 'false', CXX: 'false', ...extra };
  const result = await run(['/bin/sh', '-ec', code], { cwd, env });
  expect(result, result.stderr).toMatchObject({ status: 0 });
  return result.stdout;
}

/** The README's set-up, with the programs in `prefix`. */
async function setUpAndCall(prefix) {
  const home = tempFolder();
  const env = { PATH: BASE_ENV.PATH.replaceAll(ROOT, prefix), XDG_CONFIG_HOME: home, XDG_RUNTIME_DIR: home };
  await sh(
    'arcxd init etc --listen 127.0.0.1:0; echo secret | arcxd user add -c etc/arcxd.conf alice --password-stdin',
    home,
    env,
  );
  await sh(
    'arcxd module new -c etc/arcxd.conf hello | tail -3 >etc/conf.d/hello.conf; npm test --prefix etc/modules/hello; rm -r etc/modules/hello/node_modules',
    home,
    env,
  );
  const daemon = start([join(prefix, 'bin/arcxd'), '-c', join(home, 'etc/arcxd.conf')], { env });
  const [, port] = await daemon.until(/listening on [\d.]+:(\d+)/, 'stderr');
  const output = await sh(
    `ARCX_PASSWORD=secret arcx --login --ca etc/ca.pem alice@localhost:${port}; arcx localhost:${port} uptime; arcx localhost:${port} greet; arcxd status -c etc/arcxd.conf
    arcx --persist 1m localhost:${port} whoami; arcx -v localhost:${port} whoami 2>&1
    PATH=/nonexistent ${prefix}/bin/arcx localhost:${port} test without Node || echo it needs Node`,
    home,
    env,
  );
  daemon.child.kill();
  await daemon.done;
  return output;
}

test('npm start alone installs, builds, shows two calls, and cleans up', SLOW, async () => {
  const temporary = tempFolder();
  const output = await sh('npm start 2>&1', freshCopy(), { TMPDIR: temporary });
  expect(output).toMatch(
    /\$ arcx .*localhost uptime\n.*load average[^]*\$ arcx .*localhost id\narcx: refused.*\n\(exit status 126\)/,
  );
  expect(readdirSync(temporary).filter((name) => name.startsWith('arcx'))).toEqual([]);
});

describe('installed outside the checkout', () => {
  test(
    'from npm pack, it works with the executor that was packed, and is typed for import and require',
    SLOW,
    async () => {
      const [copy, prefix] = [freshCopy(), tempFolder()];
      await sh(`npm install -g --prefix ${prefix} "./$(CC=cc npm pack --silent)"; rm -rf node_modules dist`, copy);
      const output = await setUpAndCall(prefix);
      expect(output).toMatch(RegExp(`load average.*\\nhello alice[^]*executor: +${EXECUTORS[0]}[^]*was kept`));
      expect(output).toMatch(EXECUTORS[0] === 'native' ? /without\|Node\n$/ : /it needs Node\n$/);
      // What is packed runs on every system, also where npm runs no scripts.
      expect(await sh('tar xOf arcx-*.tgz package/dist/arcx', copy)).toMatch(/^#!\/usr\/bin\/env node\n/);

      const project = join(prefix, 'lib/project');
      mkdirSync(project);
      const use = `import { runCommand } from 'arcx/testing';
      const client: arcx.Client = new arcx.Client({ server: 'db1' });
      // @ts-expect-error A command is an array.
      void (() => client.run('uptime'));
      console.log(Object.keys(arcx).filter((name) => /^[A-Z]/.test(name)).sort().join());
      new arcx.Server({}).on('command', ({ argv }) => argv.join());
      console.log(runCommand.name);`;
      writeFileSync(join(project, 'a.mts'), `import * as arcx from 'arcx';\n${use}`);
      writeFileSync(join(project, 'b.cts'), `import arcx = require('arcx');\n${use}`);
      const tsc = `node ${ROOT}/node_modules/typescript/bin/tsc --strict --module node16 --types node --typeRoots ${ROOT}/node_modules/@types`;
      expect(await sh(`${tsc} a.mts b.cts >&2; node a.mjs; node b.cjs`, project)).toBe(
        'ArcError,Client,Command,Server\nrunCommand\n'.repeat(2),
      );
    },
  );

  needs('git')('from a git URL, it works without a compiler', SLOW, async () => {
    const [copy, prefix] = [freshCopy(), tempFolder()];
    await sh('git init -q; git add .; git -c user.name=test -c user.email=test@example.org commit -qm test', copy);
    await sh(`npm install -g --prefix ${prefix} git+file://${copy}; rm -rf ${copy}`, prefix);
    expect(await setUpAndCall(prefix)).toMatch(
      /load average.*\nhello alice[^]*executor: +node[^]*was kept[^]*it needs Node\n$/,
    );
  });
});
