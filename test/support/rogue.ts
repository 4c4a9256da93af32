import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { ROOT } from './processes.js';

/** Gives a site a copy of the daemon, and returns the start of its command line. */
export function copyDaemon(site) {
  cpSync(join(ROOT, 'dist'), site.path('dist'), {
    recursive: true,
    verbatimSymlinks: true,
    filter: (path) => !path.endsWith('/types'),
  });
  symlinkSync(join(ROOT, 'node_modules'), site.path('node_modules'));
  return [process.execPath, site.path('dist/arcxd.js')];
}

/** The same, with rogue-NAME.ts in the place of one process. The first of those to start plays the first script, and so on. */
export function withRogue(site, name, scripts) {
  const program = copyDaemon(site);
  const entryPoints = [join(import.meta.dirname, `rogue-${name}.ts`)];
  buildSync({
    entryPoints,
    outfile: site.path(`dist/${name}.js`),
    bundle: true,
    platform: 'node',
    packages: 'external',
  });
  site.write('dist/scripts.json', JSON.stringify(scripts));
  return program;
}
