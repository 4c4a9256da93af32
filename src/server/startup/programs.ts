import { join, resolve } from 'node:path';
import type { LoadedConfig } from '../../config/load.js';
import { REPLAY_CACHE_FD } from '../ipc/descriptors.js';
import type { Build, NodeProgram, Startup } from '../ipc/startup.js';
import { RESOLVER_THREADS } from '../resolver/threads.js';

/** The same in all bundles of one build, and in no other. */
declare const BUILD_ID: string;

// This code runs from a bundle in dist/.
export const BUILD: Build = { id: BUILD_ID, file: join(__dirname, 'build-id') };

/** For glibc's malloc. Otherwise it returns each freed buffer to the kernel, and a transfer pays for every page anew. */
const KEEP_FREED_MEMORY = {
  MALLOC_TRIM_THRESHOLD_: String(64 * 1024 * 1024),
  MALLOC_MMAP_THRESHOLD_: String(4 * 1024 * 1024),
};

/** Where the daemon finds Kerberos. The paths are made absolute, since its processes start in another folder. */
function kerberosVariables({
  KRB5_CONFIG: files,
  ARCX_GSSAPI_LIBRARY: library,
}: NodeJS.ProcessEnv): Record<string, string> {
  const absolute = (path: string): string => resolve(path);
  return {
    ...(files && { KRB5_CONFIG: files.split(':').filter(Boolean).map(absolute).join(':') }),
    ...(library && { ARCX_GSSAPI_LIBRARY: library.includes('/') ? absolute(library) : library }),
  };
}

function variablesLike(pattern: RegExp): Record<string, string> {
  return Object.fromEntries(
    Object.entries(process.env).flatMap(([name, value = '']) => (pattern.test(name) ? [[name, value]] : [])),
  );
}

/** The command line and environment of each of the daemon's own Node programs. They inherit nothing else. */
export function nodePrograms({ authenticatorIds }: LoadedConfig): Startup['programs'] {
  const program = (name: string, variables: Record<string, string> = {}, ...args: string[]): NodeProgram => ({
    argv: [process.execPath, join(__dirname, `${name}.js`), ...args],
    // io_uring would keep root's rights across a change of user.
    env: Object.entries({ ...variables, LANG: 'C.UTF-8', UV_USE_IO_URING: '0', ARCXD_BUILD: BUILD.id }),
    build: BUILD,
  });
  // A gateway needs Kerberos for ARCv2's encryption, and PAM for modules such as pam_krb5.
  const kerberos = kerberosVariables(process.env);
  // For those that must find what the start has found. An embedding program's options for Node are not meant for them.
  const inherited = { ...variablesLike(/^(?!NODE_)/), ...kerberos };
  const ids = JSON.stringify(authenticatorIds ?? null);
  return {
    gateway: program('gateway', { ...KEEP_FREED_MEMORY, ...kerberos }),
    authenticator: program(
      'authenticator',
      {
        // It says until when a login holds, so a preloaded library must give it the monitor's clock.
        ...variablesLike(/^(?:KRB5_TRACE$|LD_|FAKETIME)/),
        KRB5RCACHENAME: `file2:/proc/self/fd/${REPLAY_CACHE_FD}`,
        ...kerberos,
      },
      ids,
    ),
    resolver: program('resolver', { ...inherited, UV_THREADPOOL_SIZE: String(RESOLVER_THREADS) }),
    runner: program('runner'),
    files: program('files'),
    pam: program('pam', kerberos),
    task: program('task', inherited),
  };
}
