import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export type Environment = Readonly<Record<string, string>>;

/** The built tree that is measured. */
export const TREE = resolve(process.env.ARCX_BENCH_TREE ?? '.');

const FOLDERS = ['/usr/sbin', '/usr/bin', '/sbin', '/bin'];

export function hasProgram(name: string): boolean {
  return FOLDERS.some((folder) => existsSync(join(folder, name)));
}

export function requirePackages(missing: readonly string[]): void {
  if (missing.length > 0) throw new Error(`packages are missing; run: apt-get install ${missing.join(' ')}`);
}

export async function until(what: string, done: () => boolean | Promise<boolean>, ms = 60_000): Promise<void> {
  const end = Date.now() + ms;
  while (!(await done())) {
    if (Date.now() > end) throw new Error(`waited in vain for ${what}`);
    await sleep(5);
  }
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  // A TCP server's address is never a path.
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

export function listening(port: number): Promise<void> {
  return until(`port ${port}`, () => {
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect').then(
      () => Boolean(socket.destroy()),
      () => false,
    );
  });
}

/** Blocks until a child has ended, for ten seconds at most. A daemon still writes to its folder as it stops. */
function awaitEnd({ pid }: ChildProcess): void {
  // No event comes while this process exits, so the child stays a zombie.
  const runs = (): boolean => !/\) Z /.test(readFileSync(`/proc/${String(pid)}/stat`, 'latin1'));
  for (let waited = 0; waited < 10_000 && runs(); waited += 10)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
}

/** A temporary folder and the servers in it. All of it goes when this process ends. */
export class Stage {
  readonly folder = mkdtempSync(join(tmpdir(), 'arcx-bench-'));
  /** Nothing of the caller's environment, since such as NODE_EXTRA_CA_CERTS slows every Node start. */
  readonly env: Environment = {
    PATH: [this.path('installed'), join(TREE, 'bin'), dirname(process.execPath), ...FOLDERS].join(':'),
    LANG: 'C.UTF-8',
    HOME: this.folder,
    XDG_CONFIG_HOME: this.folder,
    XDG_RUNTIME_DIR: this.folder,
  };
  private readonly undo: (() => unknown)[] = [
    () => rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 }),
  ];

  constructor() {
    chmodSync(this.folder, 0o755);
    process.env.XDG_CONFIG_HOME = this.folder;
    // As npm installs it.
    mkdirSync(this.path('installed'));
    if (existsSync(join(TREE, 'dist/launcher'))) symlinkSync(join(TREE, 'dist/launcher'), this.path('installed/arcx'));
    process.once('exit', () => this.undo.reverse().forEach((step) => step()));
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  }

  later(step: () => unknown): void {
    this.undo.push(step);
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  /** Returns the file's path. */
  write(name: string, text: string): string {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), text.replace(/^ +/gm, ''));
    return this.path(name);
  }

  /** Runs a program to its end, and gives its stdout. Throws if it fails. */
  run([program = '', ...args]: readonly string[], env: Environment = {}, input = ''): string {
    return execFileSync(program, args, {
      env: { ...this.env, ...env },
      input,
      cwd: this.folder,
      encoding: 'utf8',
      stdio: 'pipe',
      maxBuffer: 2 ** 28,
    });
  }

  /** Starts a server, whose output goes to the file `log`. */
  start([program = '', ...args]: readonly string[], log: string, env: Environment = {}): ChildProcess {
    const fd = openSync(this.path(log), 'w');
    const child = spawn(program, args, { env: { ...this.env, ...env }, cwd: this.folder, stdio: ['ignore', fd, fd] });
    this.later(() => child.kill('SIGINT') && awaitEnd(child));
    return child;
  }

  /** Runs a line in bash, and gives the milliseconds that bash measures for it. Rejects if it fails. */
  async timeShell(line: string, env: Environment = {}): Promise<number> {
    const script = `set -e -o pipefail; began=$EPOCHREALTIME; { ${line}; } >/dev/null; echo $began $EPOCHREALTIME`;
    const [began = NaN, ended = NaN] = await this.numbers(['bash', '--norc', '-c', script], env);
    return (ended - began) * 1000;
  }

  /** Runs a program that prints numbers. */
  async numbers(command: readonly string[], env: Environment = {}): Promise<number[]> {
    return (await this.output(command, env)).trim().split(/\s+/).map(Number);
  }

  /** As `run`, but without holding up this process's own connections. */
  async output([program = '', ...args]: readonly string[], env: Environment = {}): Promise<string> {
    const child = spawn(program, args, {
      env: { ...this.env, ...env },
      cwd: this.folder,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const [printed, errors] = await Promise.all([child.stdout.toArray(), child.stderr.toArray(), once(child, 'close')]);
    if (child.exitCode !== 0) throw new Error(`${program} ${args.join(' ')} failed: ${errors.join('')}`);
    return printed.join('');
  }
}
