/** What was known longer ago than this may be stale. */
export const FRESH_MS = 250;
const MOST_ROUNDS = 2;

/**
 * Gathers facts, and checks a login. A right may end while either takes its time, so they take turns until one is
 * quick. The turns are bounded, since both may be slow every time.
 */
export async function gatherAndCheck<Facts, Lapse>(
  gather: () => Promise<Facts>,
  check: () => Promise<Lapse | undefined>,
): Promise<[Facts, Lapse | undefined]> {
  let facts = await gather();
  for (let round = 1; ; round++) {
    const checking = performance.now();
    const lapse = await check();
    const gathering = performance.now();
    if (lapse !== undefined || gathering - checking < FRESH_MS) return [facts, lapse];
    facts = await gather();
    if (round === MOST_ROUNDS || performance.now() - gathering < FRESH_MS) return [facts, lapse];
  }
}
