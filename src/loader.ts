// Runs a bundle with V8's compiled code for it, where the build has saved that with this very Node.
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { Script } from 'node:vm';

/** With `save`, the code that this run compiles is saved at its exit, for all later ones. */
export function load(name: string, save = false): void {
  const filename = `${__dirname}/${name}.js`;
  // V8 itself checks only its version, and crashes on the code of another machine or build.
  const cache = `${filename}.${process.platform}-${process.arch}-${process.version}-${statSync(process.execPath).size}.cache`;
  const cachedData = !save && existsSync(cache) ? readFileSync(cache) : undefined;
  // The build has checked that the text is ASCII, which needs no decoding.
  const script = new Script(readFileSync(filename).toString('latin1'), { filename, cachedData });
  if (save) process.on('exit', () => writeFileSync(cache, script.createCachedData()));
  // The build has wrapped the bundle in this function.
  (script.runInThisContext() as (load: NodeJS.Require) => void)(require);
}
