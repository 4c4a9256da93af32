// Bundles each entry point into one CommonJS file, which Node starts faster than a tree of modules.
import { isAscii } from 'node:buffer';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { fitToMachine } from './install.mjs';
import { buildNative } from './native.mjs';

rmSync('dist', { recursive: true, force: true });

const entries = {
  index: 'src/index.ts',
  testing: 'src/testing.ts',
  arcx: 'src/cli/arcx/main.ts',
  arcxd: 'src/cli/arcxd/main.ts',
  monitor: 'src/server/monitor/main.ts',
  files: 'src/server/tasks/file-access.ts',
  task: 'src/server/tasks/main.ts',
  authenticator: 'src/server/authenticator/main.ts',
  resolver: 'src/server/resolver/main.ts',
  gateway: 'src/server/gateway/main.ts',
  runner: 'src/server/runner/main.ts',
  'run-class': 'src/server/runner/run-class.ts',
  pam: 'src/server/pam/main.ts',
  executor: 'src/server/executor/main.ts',
  keeper: 'src/cli/arcx/keeper/main.ts',
  question: 'src/cli/arcx/keeper/question.ts',
  'device-flow': 'src/cli/arcx/device-flow.ts',
  loader: 'src/loader.ts',
};
/**
 * The packages that go into a bundle; all others are loaded from node_modules. A process may be unable to read that
 * once it has given up root, and the client starts sooner.
 * @type {Record<string, string[]>}
 */
const inlined = {
  gateway: ['age-encryption'],
  authenticator: ['@mongodb-js/saslprep', '@peculiar/x509', 'jose'],
  'device-flow': ['openid-client', 'jose'],
  'run-class': ['@mongodb-js/saslprep'],
  arcx: ['commander', 'fastest-levenshtein'],
  keeper: ['commander', 'fastest-levenshtein'],
  executor: ['koffi'],
};
/** @type {{ dependencies: Record<string, string> }} */
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

const sources = ['src', 'commands', 'native'].flatMap((folder) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => `${folder}/${name}`),
);
const buildId = ['package-lock.json', ...sources.filter((path) => /\.(?:ts|json|c|h)$/.test(path)).sort()]
  .reduce((hash, path) => hash.update(readFileSync(path)), createHash('sha256'))
  .digest('hex')
  .slice(0, 16);

/** These refuse to serve a daemon of another build. A task, an executor and the runner's second bundle see to it themselves. */
const guarded = ['monitor', 'files', 'authenticator', 'resolver', 'gateway', 'runner', 'pam'];
const guard = `"use strict";
if (process.env.ARCXD_BUILD !== "${buildId}") {
  require("node:fs").writeSync(2, "arcx has been replaced since this daemon started; restart it\\n");
  process.exit(126);
}`;

await Promise.all(
  Object.entries(entries).map(([name, entry]) =>
    build({
      entryPoints: [entry],
      outfile: `dist/${name}.js`,
      bundle: true,
      define: { BUILD_ID: JSON.stringify(buildId) },
      external: [
        './keeper.js',
        './device-flow.js',
        ...Object.keys(dependencies).filter((each) => !inlined[name]?.includes(each)),
      ],
      // The standard classes need no more of the API than this.
      alias: {
        arcx: './src/server/runner/command.ts',
        ...(name === 'executor' && { koffi: './src/system/executor/held-koffi.ts' }),
      },
      ...(guarded.includes(name) && { banner: { js: guard } }),
      ...(name === 'run-class' && { footer: { js: `// build ${buildId}` } }),
      ...(name === 'arcx' && { minify: true, banner: { js: '(function (require) {' }, footer: { js: '})' } }),
      platform: 'node',
      target: 'node20',
      format: 'cjs',
      logLevel: 'warning',
    }),
  ),
);

buildNative(buildId);
writeFileSync('dist/build-id', buildId);

if (!isAscii(readFileSync('dist/arcx.js')))
  throw new Error('dist/arcx.js must be ASCII; escape the character in its source');
writeFileSync('dist/arcx', "#!/usr/bin/env node\nrequire('./loader.js').load('arcx');\n", { mode: 0o755 });
fitToMachine();

execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.types.json'], {
  stdio: ['ignore', 2, 2],
});
