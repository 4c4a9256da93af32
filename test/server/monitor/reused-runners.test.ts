import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ReusedRunners } from '../../../src/server/monitor/processes/reused-runners.js';

let reused;
let made;

beforeEach(() => {
  vi.useFakeTimers();
  reused = new ReusedRunners();
  made = [];
});
afterEach(() => void vi.useRealTimers());

function fresh() {
  made.push({ number: made.length, silent: new Promise(() => undefined), discard: vi.fn() });
  return made.at(-1);
}

const never = () => new AbortController().signal;
const turn = (key, leaving = never()) => reused.inTurn(key, () => reused.take(key, fresh), leaving);

test('requests get a busy runner in their order, and one of their own after half a second', async () => {
  const order = [];
  for (const name of 'abc') void turn('key').then(({ number }) => order.push(`${name}${number}`));
  await vi.advanceTimersByTimeAsync(499);
  expect(order).toEqual(['a0']);
  reused.started(made[0]);
  reused.giveBack(made[0]);
  await vi.advanceTimersByTimeAsync(1);
  expect(order).toEqual(['a0', 'b0', 'c1']);
});

test('further runners start one at a time, and meanwhile a free one takes the next request', async () => {
  const order = [];
  for (const name of 'abcde') void turn('key').then(({ number }) => order.push(`${name}${number}`));
  const after = async (step) => {
    step();
    await vi.advanceTimersByTimeAsync(1000);
    return order.splice(0);
  };
  expect(await after(() => undefined)).toEqual(['a0']);
  expect(await after(() => reused.started(made[0]))).toEqual(['b1']);
  expect(await after(() => reused.giveBack(made[0]))).toEqual(['c0']);
  // As after a signal to one that hangs in its start.
  expect(await after(() => reused.forget(made[1]))).toEqual(['d2']);
  expect((await turn('another key')).number).toBe(3);
  expect(await after(() => reused.started(made[2]))).toEqual(['e4']);
});

test('a request that is no longer wanted passes its turn on', async () => {
  const runner = await turn('key');
  const withdrawn = reused.inTurn('key', () => JSON.parse('withdrawn'), never());
  const next = turn('key');
  reused.giveBack(runner);
  await expect(withdrawn).rejects.toThrow();
  expect(await next).toBe(runner);
});

test('a request that is to leave gets a free runner, but waits for none', async () => {
  const left = AbortSignal.abort(new Error('left'));
  const runner = await turn('key', left);
  await expect(turn('key', left)).rejects.toThrow('left');
  const controller = new AbortController();
  const waiting = turn('key', controller.signal);
  await vi.advanceTimersByTimeAsync(100);
  controller.abort(new Error('later'));
  await expect(waiting).rejects.toThrow('later');
  reused.started(runner);
  await vi.advanceTimersByTimeAsync(1000);
  expect(made).toHaveLength(1);
});

test('a runner is retired after a minute without a request, and not while it has one', async () => {
  const runner = await turn('key');
  reused.giveBack(runner);
  await vi.advanceTimersByTimeAsync(59_999);
  expect(await turn('key')).toBe(runner);
  await vi.advanceTimersByTimeAsync(120_000);
  reused.giveBack(runner);
  await vi.advanceTimersByTimeAsync(59_999);
  expect(runner.discard).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect([runner.discard.mock.calls.length, (await turn('key')).number]).toEqual([1, 1]);
});

test('sixteen wait at most, and the one that has waited longest goes first', async () => {
  for (let key = 0; key < 18; key++) reused.giveBack(await turn(String(key)));
  expect(made.filter(({ discard }) => discard.mock.calls.length > 0).map(({ number }) => number)).toEqual([0, 1]);
});

test('a runner that is busy during a reload finishes its request, and is then retired', async () => {
  const runner = await turn('key');
  reused.retireAll();
  expect([runner.discard.mock.calls.length, (await turn('key')).number]).toEqual([0, 1]);
  reused.giveBack(runner);
  expect(runner.discard).toHaveBeenCalledOnce();
});
