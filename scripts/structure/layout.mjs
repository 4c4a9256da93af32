// The shape of the tree, as docs/architecture.md describes it. check-structure.mjs holds the source to it.

/**
 * The folders of src/, from the bottom up. A folder may import only from the layers below its own. `.` stands for the
 * few files that lie in src/ itself and are no entry points.
 */
export const LAYERS = [
  ['.'],
  ['text'],
  ['protocol'],
  ['system'],
  ['files', 'recording'],
  ['pki', 'sasl', 'log'],
  ['fleet', 'oidc'],
  ['policy', 'client'],
  ['accounts', 'audit'],
  ['config'],
  ['server/ipc', 'commands'],
  ['authenticator', 'executor', 'gateway', 'monitor', 'pam', 'resolver', 'runner', 'tasks'].map(
    (name) => `server/${name}`,
  ),
  ['server/startup', 'migration/arcv2', 'migration/import'],
  ['cli', 'embedding'],
  ['cli/arcx', 'cli/arcxd', 'index.ts', 'testing.ts', 'loader.ts'],
];

/** ARCv2's protocol lies above the client and the gateway, and these two files alone may reach up to it. */
export const SEAMS = {
  'src/client/dialer.ts': 'src/migration/arcv2/client-login.ts',
  'src/server/gateway/gateway.ts': 'src/migration/arcv2/server.ts',
};

/** The standard classes use the module API, as any module does. These are all that they may take beside it. */
export const FOR_CLASSES = ['src/policy/rule.ts', 'src/system/rename.ts', 'src/text/note.ts'];

/** The one folder that calls C. */
export const CALLS_C = ['src/system/'];

/**
 * @typedef {object} Process
 * @property {string} entry
 * @property {string} folders What it may load beside `.`, `text`, `protocol` and `system`.
 * @property {string} packages
 * @property {number} [mostLines]
 */

/** @type {Record<string, Process>} */
export const PROCESSES = {
  monitor: {
    entry: 'src/server/monitor/main.ts',
    folders: 'server/monitor server/ipc audit policy log files',
    packages: 'koffi valibot re2js ipaddr.js pino @lydell/node-pty',
    mostLines: 5000,
  },
  'spare runner': {
    entry: 'src/server/runner/main.ts',
    folders: 'server/runner server/ipc',
    packages: 'koffi',
    mostLines: 400,
  },
  'executor in Node': {
    entry: 'src/server/executor/main.ts',
    folders: 'server/executor server/ipc files',
    packages: 'koffi',
    mostLines: 700,
  },
  task: {
    entry: 'src/server/tasks/main.ts',
    folders: 'server/tasks server/ipc config accounts audit policy fleet oidc pki sasl log files recording',
    packages: 'koffi valibot re2js ipaddr.js fastest-levenshtein age-encryption @peculiar/x509 @mongodb-js/saslprep',
  },
  'file access': {
    entry: 'src/server/tasks/file-access.ts',
    folders: 'server/tasks sasl files',
    packages: 'koffi',
    mostLines: 500,
  },
  'PAM check': { entry: 'src/server/pam/main.ts', folders: 'server/pam', packages: 'koffi', mostLines: 500 },
  authenticator: {
    entry: 'src/server/authenticator/main.ts',
    folders: 'server/authenticator server/ipc config accounts policy fleet oidc pki sasl files',
    packages: 'koffi valibot re2js ipaddr.js jose @peculiar/x509 @mongodb-js/saslprep',
  },
  resolver: {
    entry: 'src/server/resolver/main.ts',
    folders: 'server/resolver server/ipc config',
    packages: 'koffi valibot',
    mostLines: 500,
  },
  gateway: {
    entry: 'src/server/gateway/main.ts',
    folders: 'server/gateway server/ipc migration/arcv2 client fleet policy pki sasl recording',
    packages: 'koffi re2js ipaddr.js age-encryption prom-client',
  },
  class: {
    entry: 'src/server/runner/run-class.ts',
    folders: 'server/runner server/ipc commands migration/arcv2 client fleet pki sasl files',
    packages: 'koffi @mongodb-js/saslprep',
  },
  arcx: {
    entry: 'src/cli/arcx/main.ts',
    folders: 'cli/arcx cli commands migration/arcv2 client fleet oidc pki sasl log files',
    packages: 'koffi openid-client commander fastest-levenshtein @mongodb-js/saslprep',
  },
  keeper: {
    entry: 'src/cli/arcx/keeper/main.ts',
    folders: 'cli/arcx cli migration/arcv2 client fleet pki sasl log files',
    packages: 'koffi commander fastest-levenshtein @mongodb-js/saslprep',
  },
};
