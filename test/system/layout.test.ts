import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { SYSCALLS } from '../../src/system/executor/syscall.js';
import { readPage } from '../support/docs.js';
import { needs, programPath } from '../support/needs.js';
import { ROOT, run } from '../support/processes.js';

const HEADERS =
  `errno fcntl grp netinet/in poll pwd signal spawn stddef sys/file sys/ioctl sys/prctl sys/socket sys/un sys/wait termios
  security/pam_appl gssapi/gssapi_ext gssapi/gssapi_krb5 krb5 stdio sched sys/resource sys/select sys/syscall sys/mount
  sys/personality linux/capability linux/keyctl linux/landlock linux/openat2 linux/securebits`.split(/\s+/);

/** The offsets, sizes and values that src/system uses under other names than C's. */
const FACTS = `
  sizeof(void *) == 8; sizeof(long) == 8; __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
  sizeof(struct msghdr) == IOVEC_; offsetof(struct msghdr, msg_iov) == 16; offsetof(struct msghdr, msg_iovlen) == 24;
  offsetof(struct msghdr, msg_control) == 32; offsetof(struct msghdr, msg_controllen) == 40;
  IOVEC_ + sizeof(struct iovec) == DATA_; CONTROL_ % 8 == 0; CMSG_LEN(0) == CONTROL_HEADER_;
  offsetof(struct cmsghdr, cmsg_level) == 8; offsetof(struct cmsghdr, cmsg_type) == 12;
  SOCK_STREAM == 1; SOCK_DGRAM == 2; SOCK_SEQPACKET == 5; offsetof(struct sockaddr_un, sun_path) == 2;
  sizeof(struct sockaddr_in) == 16; offsetof(struct sockaddr_in, sin_addr) == 4;
  sizeof(struct sockaddr_in6) == 28; offsetof(struct sockaddr_in6, sin6_addr) == 8;
  sizeof(sigset_t) == SIGSET_SIZE_; sizeof(siginfo_t) == SIGINFO_SIZE_;
  offsetof(siginfo_t, si_code) == 8; offsetof(siginfo_t, si_pid) == 16; offsetof(siginfo_t, si_status) == 24;
  sizeof(posix_spawnattr_t) <= OPAQUE_SIZE_; sizeof(posix_spawn_file_actions_t) <= OPAQUE_SIZE_;
  sizeof(struct pollfd) == 8; offsetof(struct pollfd, revents) == 6;
  sizeof(struct termios) <= TERMIOS_SIZE_; offsetof(struct termios, c_iflag) == 0; offsetof(struct winsize, ws_col) == 2;
  sizeof(struct passwd) <= 128; offsetof(struct passwd, pw_uid) == 16; offsetof(struct passwd, pw_gid) == 20;
  offsetof(struct passwd, pw_dir) == 32; offsetof(struct passwd, pw_shell) == 40; offsetof(struct group, gr_gid) == 16; offsetof(struct group, gr_mem) == 24;
  offsetof(struct sockaddr_in6, sin6_scope_id) == 24; sizeof(struct rlimit) == 16; P_ALL == P_ALL_;
  (WEXITED | WNOHANG | WNOWAIT | __WALL) == LOOK_AT_ALL_; _LINUX_CAPABILITY_VERSION_3 == CAPABILITY_VERSION_;
  sizeof(struct open_how) == 24; offsetof(struct open_how, resolve) == 16; PER_LINUX == PER_LINUX_; MS_SLAVE == MS_SLAVE_;
  sizeof(struct mount_attr) == 32; offsetof(struct mount_attr, propagation) == 16;
  offsetof(struct landlock_path_beneath_attr, parent_fd) == 8; LANDLOCK_RULE_PATH_BENEATH == LANDLOCK_RULE_PATH_BENEATH_;
  O_TMPFILE == (020000000 | O_DIRECTORY);
  sizeof(struct pam_response) == RESPONSE_SIZE_; PAM_CONV_ERR == CONVERSATION_ERROR_; PAM_SILENT == SILENT_;
  PAM_DISALLOW_NULL_AUTHTOK == DISALLOW_EMPTY_PASSWORD_; PAM_USER == 2; PAM_RHOST == 4; PAM_FAIL_DELAY == 10;
  GSS_C_ACCEPT == ACCEPT_; GSS_C_INITIATE == INITIATE_; GSS_C_CHANNEL_BOUND_FLAG == 2048; GSS_C_ANON_FLAG == 64;
  offsetof(gss_OID_desc, elements) == 8; offsetof(struct gss_channel_bindings_struct, application_data) == 48;
  offsetof(gss_krb5_lucid_context_v1_t, endtime) == 8; offsetof(krb5_data, length) == 4; offsetof(krb5_data, data) == 8;
  sizeof(krb5_creds) <= CREDENTIAL_SIZE_; offsetof(krb5_creds, times.endtime) == CREDENTIAL_END_;
  offsetof(krb5_authenticator, checksum) == 16; offsetof(krb5_checksum, checksum_type) == 4;
  offsetof(krb5_checksum, length) == 8; offsetof(krb5_checksum, contents) == 16`.split(';');

for (const [machine, compiler] of ['x86_64-linux-gnu-gcc', 'aarch64-linux-gnu-gcc'].entries()) {
  needs(compiler, 'krb5-config')(`the constants and layouts of the foreign calls hold for ${compiler}`, async () => {
    const source = readdirSync(join(ROOT, 'src/system'), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => readPage(`src/system/${name}`))
      .join('');
    const ours = new Map(
      Array.from(source.matchAll(/^(?:export )?const ([A-Z_\d]+) = (0[xo][\da-f]+|\d+);$/gm), ([, name, value]) => [
        name,
        Number(value),
      ]),
    );
    const check = (fact) => `_Static_assert(${fact}, "");`;
    const program = [
      '#define _GNU_SOURCE',
      ...HEADERS.map((name) => `#include <${name}.h>`),
      ...Array.from(
        ours,
        ([name, value]) => `#define ${name}_ ${value}\n#ifdef ${name}\n${check(`${name} == ${value}`)}\n#endif`,
      ),
      ...[...FACTS, 'P_PID == P_PID_'].map(check),
      ...Object.entries(SYSCALLS).map(([name, numbers]) => check(`SYS_${name} == ${numbers[machine]}`)),
    ];
    expect(ours.size).toBeGreaterThan(50);
    const result = await run([programPath(compiler), '-idirafter', '/usr/include', '-fsyntax-only', '-xc', '-'], {
      input: program.join('\n'),
    });
    expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
  });
}
