/** Where an executor reads its order and writes its report. The files that the daemon holds for it follow. */
export const ORDER_FD = 5;
export const REPORT_FD = 6;
export const FIRST_HELD_FD = 7;

/** An executor's descriptors from 0 on. The command's `own` are three or five, and the order fills what they leave. */
export function executorDescriptors<Fd>(own: readonly Fd[], order: Fd, report: Fd, held: readonly Fd[]): Fd[] {
  return [...own, ...Array<Fd>(REPORT_FD - own.length).fill(order), report, ...held];
}
