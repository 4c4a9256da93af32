import { realpathSync } from 'node:fs';
import type { Rule, StandardName } from '../../policy/rule.js';

const CHANGE_FILES: readonly StandardName[] = ['Put', 'Mkdir', 'Move', 'Copy', 'Remove'];

/** A `writable` path leads through no link, but the paths that it is held against may. */
function withoutLinks(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}

function holds(folder: string, path: string): boolean {
  return `${path}/`.startsWith(folder.replace(/\/*$/, '/'));
}

/** Where a rule's `writable` lets its command change too much, or nothing that it is meant to. */
export function* writableWarnings(rule: Rule): Generator<string> {
  const { writable, action } = rule;
  if (writable === undefined) return;
  const { file } = rule.placeOf('');
  for (const path of rule.user === undefined ? writable : [])
    if (holds(path, file) || holds(path, withoutLinks(file)))
      yield `${path} holds this config, so the command can rewrite its own rule`;

  if (rule.root === undefined || action.kind !== 'class' || action.source.kind !== 'standard') return;
  const root = withoutLinks(rule.root);
  if (CHANGE_FILES.includes(action.source.name) && !writable.some((path) => holds(path, root) || holds(root, path)))
    yield `this leaves out ${root}, so ${action.label} can change nothing in its root`;
}
