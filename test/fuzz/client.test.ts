import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { commandOf, nextWords } from '../../src/cli/arcx/commands.js';
import { parseCall } from '../../src/cli/arcx/keeper/launcher-messages.js';
import { parseModes } from '../../src/cli/arcx/local-terminal.js';
import { parseLine } from '../../src/cli/arcx/typed-line.js';
import { ANY_WORD, CommandNames } from '../../src/policy/command-names.js';
import { isTerminal } from '../../src/protocol/limits.js';

const pieces = (...parts) => fc.array(fc.constantFrom(...parts), { maxLength: 10 }).map((each) => each.join(''));
const command = (name, ...parameters) => ({ name, parameters, usage: name, summary: '', tty: false });

test('each value that completion offers fits its pattern', () => {
  const patterns = pieces(
    'a',
    'b',
    '-',
    '.',
    '\\.',
    '|',
    '|',
    '\\|',
    '[a|b]',
    '[]|a|]',
    '(',
    '(?:',
    '(?i)',
    ')',
    '^',
    '$',
    '+',
    '\\d',
    '\\Q',
    '\\\\',
  );
  let offered = 0;
  fc.assert(
    fc.property(patterns, (pattern) => {
      let compiled;
      try {
        compiled = RE2JS.compile(pattern);
      } catch {
        return;
      }
      const values = nextWords(['x'], [command('x', { name: 'p', pattern })]);
      offered += values.length;
      expect(values.filter((value) => !compiled.matches(value))).toEqual([]);
    }),
    { numRuns: 5000 },
  );
  expect(offered).toBeGreaterThan(100);
});

test('the client finds the command that the server does', () => {
  const words = (...each) => fc.array(fc.constantFrom(...each), { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(
      fc.uniqueArray(words('a', 'b', '{p}'), { selector: String }),
      words('a', 'b', 'c', '{p}'),
      (paths, argv) => {
        const names = new CommandNames();
        for (const path of paths)
          names.add({ name: path.join(' '), path: path.map((word) => (word === '{p}' ? ANY_WORD : word)) });
        const listed = paths.map((path) => command(path.join(' '), { name: 'p' }));
        expect(commandOf(argv, listed)?.name).toBe(names.lookUp(argv).rule?.name);
      },
    ),
  );
});

test("stty's text gives modes that a server takes, in GNU's form and in BSD's", () => {
  expect(
    parseModes(
      'rows 5; line = 0;\nintr = ^C; erase = ^?; kill = ;; eol = M-^?; eof = <undef>;\nreprint = ^R; min = 1;\n-ixon icrnl cs8 -echo',
    ),
  ).toEqual({
    ...{ intr: 3, erase: 127, kill: 59, eol: 255, eof: 0, rprnt: 18 },
    ...{ ixon: 0, icrnl: 1, echo: 0 },
  });
  fc.assert(
    fc.property(
      pieces('erase = ', 'intr = ', '^', 'M-', '~', 'é', ';', ' ', '\n', '-', 'echo', '__proto__ = '),
      (text) => {
        expect(isTerminal({ columns: 1, rows: 1, term: 'x', modes: parseModes(text) })).toBe(true);
      },
    ),
  );
  for (const modes of [[], 5, { erase: 256 }, { erase: -1 }, { echo: '1' }, { erase: 1.5 }])
    expect(isTerminal({ columns: 1, rows: 1, term: 'x', modes })).toBe(false);
});

test("a launcher's arguments and a typed reason arrive as they were", () => {
  const word = fc.string({ unit: 'grapheme' }).filter((text) => !text.includes('\0'));
  fc.assert(
    fc.property(fc.array(word, { minLength: 1 }), word, (argv, value) => {
      const texts = ['0build', `2ARCX_USER=${value}`, '2ARCX_USER=second', ...argv.map((each) => `3${each}`)];
      expect(parseCall(Buffer.from(`${texts.join('\0')}\0`))).toMatchObject({
        context: 'build',
        argv,
        env: { ARCX_USER: value },
      });
      const line = [value, ...argv].map((each) => `'${each.replaceAll("'", "'\\''")}'`).join(' ');
      expect(parseLine(`--reason ${line}`)).toEqual({ argv, reason: value });
    }),
  );
});
