/* eslint-disable @typescript-eslint/no-require-imports -- an import would load them at once */
// What a runner loads before it changes its user, who may be unable to read the folder in which arcx is installed.
// None of it runs any code of ours.
import { readFileSync, stat } from 'node:fs';
import Module from 'node:module';
import { compileFunction } from 'node:vm';
import { REPLACED } from '../../errors.js';
import { causeOf } from '../../text/failure.js';
import type * as RunClass from './run-class.js';

/** The same in all bundles of one build, and in no other. */
declare const BUILD_ID: string;

const BUNDLE = `${__dirname}/run-class.js`;
/** Registering and importing it sets up Node's module loader. */
const EMPTY_MODULE = 'data:text/javascript,';
/** Node's own modules that the standard classes use, and those that the client library adds. */
const FOR_STANDARD_CLASSES = ['child_process', 'crypto', 'dns/promises', 'fs', 'os', 'path', 'stream', 'tty', 'util'];
const FOR_MODULES = ['events', 'net', 'stream/promises', 'timers/promises', 'tls'];

type Evaluate = () => typeof RunClass;
let compiled: Evaluate | undefined;
const loaded = new Map<string, unknown>();

/** The second bundle's `require`. What it has loaded once, it gives again without a look at the disk. */
function load(name: string): unknown {
  if (!loaded.has(name)) loaded.set(name, require(name));
  return loaded.get(name);
}

function readBundle(): string {
  try {
    return readFileSync(BUNDLE, 'utf8');
  } catch (cause) {
    throw new Error(`${BUNDLE}: ${causeOf(cause)}`, { cause });
  }
}

function compile(): Evaluate {
  const source = readBundle();
  if (!source.includes(`// build ${BUILD_ID}\n`)) throw new Error(REPLACED);
  const body = compileFunction(source, ['require', 'module'], { filename: BUNDLE });
  return () => {
    const bundle = { exports: {} };
    Reflect.apply(body, undefined, [load, bundle]);
    // The build makes the bundle from that file.
    return bundle.exports as typeof RunClass;
  };
}

/** Loads all that a class needs from the installation. Gives the function that evaluates the second bundle. */
export function preload(): Evaluate {
  load('koffi');
  return (compiled ??= compile());
}

/** Loads ahead what any class may need. */
export function warmUp(): void {
  for (const name of FOR_STANDARD_CLASSES) load(`node:${name}`);
  preload();
}

/** Without `registerHooks`, module hooks run on a thread, which is slow to start. It changes its user with the process. */
function startHookThread(): void {
  if (!('registerHooks' in Module)) Module.register(EMPTY_MODULE);
}

/** Starts the threads that Node would start at their first use. It aborts if it cannot have them then. */
export function startThreads(forModules: boolean): void {
  stat('/', () => undefined);
  if (forModules) startHookThread();
}

/** Loads ahead what a class from a file needs. */
export async function warmUpForModules(): Promise<void> {
  for (const name of FOR_MODULES) load(`node:${name}`);
  startHookThread();
  await import(EMPTY_MODULE);
}
