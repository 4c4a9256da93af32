import { unescape } from 'node:querystring';

/**
 * One form for all the ways to capitalise a text. Each character is folded by itself, as directories do it. So is one
 * beyond ASCII that is escaped as in a URL, which is how the name of a provider's user has it.
 */
export function foldCase(text: string): string {
  if (/^[ -$&-~]*$/.test(text)) return text.toLowerCase();
  return Array.from(text.replace(/(?:%[89a-f][\da-f])+/gi, (run) => unescape(run)).normalize('NFKC'), (character) => {
    const upper = character.toUpperCase();
    return (upper.length === character.length ? upper : character).toLowerCase();
  }).join('');
}
