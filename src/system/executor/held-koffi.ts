// Stands in for koffi in the executor's bundle, which must work on when the package's folder has gone. Its first
// argument leads to the library, which the daemon holds open.
const held = { exports: {} };
process.dlopen(held, process.argv[2] ?? '');

export default held.exports;
