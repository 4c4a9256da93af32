import { parseDeadline } from '../text/moment.js';
import { parseNetwork } from '../text/parse-network.js';
import { parseSize } from '../text/quantity.js';
import { parseAcl } from './acl.js';
import { acceptedVariable } from './environment.js';
import { count, duration, key, MIB, optional } from './key.js';
import { parseParameters } from './parameters.js';
import * as value from './values.js';

export const COMMAND_KEYS = {
  summary: optional(value.oneLine, 'One line for `help`.'),
  run: optional(
    (text) => text,
    'An absolute program and its words, quoted as in sh but never expanded. `{name}` stands for a parameter.',
  ),
  class: optional(
    value.bare,
    "A standard class such as `Arc::Command::Uptime`, a module's such as `hello::Greet`, or a file such as `./greet.mjs`.",
  ),
  args: optional(
    parseParameters,
    'Parameters: `unit`, optional `[lines]`, rest `files...` or `[files...]`. Without it, a program takes no argument, a file class its own, and any other class any.',
  ),
  allow: optional(parseAcl, 'Who may run it. Without it, nobody.'),
  deny: optional(parseAcl, 'Who may not, whatever `allow` says.'),
  from: optional(value.list(parseNetwork), 'The addresses and networks from which it may be called.'),
  mechanisms: optional(value.list(value.mechanism), 'The ways to log in that are good enough for it.'),
  require_key_proof: key(
    value.yesOrNo,
    'no',
    'Refuse a caller who logged in with a certificate, but without a [proof of its key](authentication.md#proof-of-the-key). Other mechanisms are not affected.',
  ),
  valid_until: optional(
    parseDeadline,
    'When the grant ends: `2026-01-31T14:00`, in UTC unless it has a zone, or a day, which then counts whole.',
  ),
  reason: key(value.choice('required', 'optional'), 'optional', '`required` refuses a request without `--reason`.'),
  approvers: optional(parseAcl, 'Who can [approve](operations.md#approval) a request. With it, none runs unapproved.'),
  approval_timeout: key(duration, '15m', 'How long a request waits for that.'),
  record: key(value.yesOrNo, 'no', 'Keep a [recording](operations.md#recordings) of its output.'),
  record_input: key(value.yesOrNo, 'no', 'Record its input too, passwords and all.'),
  user: optional(value.unixName, "Who it runs as, with that user's groups. Without it, the daemon's user."),
  group: optional(value.unixName, "Its primary group. Without it, the user's own."),
  cwd: key(value.path, '/', 'Its working folder.'),
  umask: key(value.umask, '022', 'Its file mode mask.'),
  'limit.nofile': optional(value.integer(16, 2 ** 30), 'The files that each of its processes may have open.'),
  'limit.nproc': optional(
    value.integer(1, 2 ** 22),
    'The processes and threads that its user may have, on the whole host. It needs a `user` other than root.',
  ),
  'limit.memory': optional(value.size(MIB, 2 ** 50), 'The private memory that each of its processes may allocate.'),
  'limit.cpu': optional(value.wholeSeconds, 'The processor time that each of its processes may use.'),
  'limit.fsize': optional(parseSize, 'The largest file that it may write.'),
  'limit.core': optional(parseSize, 'The largest core dump. `0` allows none.'),
  nice: optional(value.niceness, 'Its nice value, from -20 to 19. Without it, 0.'),
  writable: optional(
    value.list(value.pathBelowRoot),
    'The only folders and files that it and its children [can change](confinement.md#writable), even as root.',
  ),
  reuse: optional(
    value.yesOrNo,
    'Let one process of the class serve [request after request](commands.md#reuse). `Help` and `Whoami` do that unless it is `no`.',
  ),
  accept_env: optional(
    value.list(acceptedVariable),
    'Names or globs of the variables that a caller may set with `--env`.',
  ),
  timeout: optional(duration, 'The longest that it may run.'),
  max_concurrent: optional(count, 'Copies of it at once.'),
  on_disconnect: key(
    value.choice('terminate', 'finish'),
    'terminate',
    '`terminate` or `finish`: what becomes of it when its caller is lost.',
  ),
  mask: optional(value.list(value.bare), 'Parameters whose values never reach a log, a listing or an error message.'),
  tty: key(value.yesOrNo, 'no', 'Whether a caller may ask for a terminal.'),
  stdin: key(
    value.inputSource,
    'caller',
    "Where its input comes from. `caller` passes on the caller's stdin, and `none` gives it no input. `last` or a number from 1 sends that [word of `run`](#arguments) to stdin instead of the command line. With `approvers` and no `tty`, the default is `none`.",
  ),
  remctl: key(
    value.yesOrNo,
    'no',
    'Set `REMOTE_USER`, `REMUSER`, `REMOTE_ADDR` and `REMCTL_COMMAND`, as remctld does.',
  ),
  root: optional(value.path, 'The folder to which a file class is confined. Those classes need it.'),
  max_size: optional(parseSize, 'The largest file that Put or Copy may write.'),
} as const;

/** The keys of `[command NAME]` that end in a name of the writer's choice. */
export const COMMAND_PREFIXES = {
  arg: 'A regular expression (RE2) that the whole value must match. Without one, a value may not start with `-` or hold a control character.',
  env: 'A variable for its environment.',
  option: 'A setting handed to the class.',
} as const;
