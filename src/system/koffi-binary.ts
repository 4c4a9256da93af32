import koffi from 'koffi';

/** The path of the native library behind koffi, as this process has loaded it. */
export function koffiBinary(): string {
  const found = Object.values(require.cache).find(
    (each) => each?.filename.endsWith('.node') && Reflect.get(Object(each.exports), 'load') === koffi.load,
  );
  if (found === undefined) throw new Error("koffi's native library is not among the loaded modules");
  return found.filename;
}
