import { accessSync, constants, existsSync, type Stats, statSync } from 'node:fs';
import { requireRootOnly } from '../files/ownership.js';
import type { Plan } from './decision.js';
import type { Action, Rule } from './rule.js';

/** Throws unless the rule's code is there, and safe from other users. Checked at each load and each launch. */
export function checkCode({ action, code: path }: Pick<Rule, 'code'> & { action: Pick<Action, 'kind'> }): void {
  if (path === undefined) return;
  requireRootOnly(path);
  if (!statSync(path).isFile()) throw new Error('it is not a regular file');
  accessSync(path, action.kind === 'program' ? constants.X_OK : constants.R_OK);
}

/** The first program of that name that anyone may run, in the absolute folders of a search path. */
function findProgram(name: string, searchPath: string): string | undefined {
  const isExecutable = (stats: Stats): boolean => stats.isFile() && (stats.mode & 0o001) !== 0;
  const paths = searchPath.split(':').map((folder) => `${folder}/${name}`);
  return paths.find((path) => path.startsWith('/') && existsSync(path) && isExecutable(statSync(path)));
}

/** The path of a system program that arcxd itself runs. The daemon's PATH has no say. */
export function systemProgram(name: 'cat' | 'false'): string {
  return findProgram(name, '/usr/bin:/bin:/run/current-system/sw/bin') ?? `/bin/${name}`;
}

/** The program that runs in the place of a plan's class, if there is one. */
export function standInFor({ rule: { action }, env }: Plan): string | undefined {
  return action.kind === 'class' && action.standIn ? findProgram(action.standIn, env.get('PATH') ?? '') : undefined;
}
