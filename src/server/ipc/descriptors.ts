/** Where each process that the monitor starts finds its link to it. */
export const LINK_FD = 3;
/** Where a gateway, the authenticator or a runner receives descriptors. */
export const PASSING_FD = 4;
/** Where the authenticator finds Kerberos's replay cache. */
export const REPLAY_CACHE_FD = 5;
/** A gateway's listening sockets start here. */
export const FIRST_LISTENER_FD = 5;
/** Where an executor reads its order and writes its report. The files that the daemon holds for it follow. */
export const ORDER_FD = 5;
export const REPORT_FD = 6;
export const FIRST_HELD_FD = 7;

/** An executor's descriptors from 0 on. The command's `own` are three or five, and the order fills what they leave. */
export function executorDescriptors<Fd>(own: readonly Fd[], order: Fd, report: Fd, held: readonly Fd[]): Fd[] {
  return [...own, ...Array<Fd>(REPORT_FD - own.length).fill(order), report, ...held];
}
