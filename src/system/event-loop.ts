import koffi from 'koffi';
import { foreign } from './libc.js';

/** Of `active_reqs` in uv_loop_t. libuv keeps that layout throughout its version 1. */
const REQUESTS_OFFSET = 32;

const defaultLoop = foreign<() => unknown>('void *uv_default_loop()');

/** Whether libuv still works for the main thread. Node's own list leaves out the jobs of zlib, crypto and addons. */
export function hasPendingWork(): boolean {
  return koffi.decode(defaultLoop(), REQUESTS_OFFSET, 'uint') !== 0;
}
