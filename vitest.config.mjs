import { defineConfig } from 'vitest/config';

/**
 * @param {'direct' | 'kept' | 'kept without the launcher'} name How `arcx` reaches a server.
 * @param {string} files
 */
function mode(name, files) {
  return {
    resolve: { alias: { arcx: new URL('src/server/runner/api.ts', import.meta.url).pathname } },
    // For the tests that import source which the build would have given its id.
    define: { BUILD_ID: JSON.stringify('unbuilt') },
    test: {
      name,
      include: [`test/${files}.test.ts`],
      env: { TEST_MODE: name },
      setupFiles: ['test/support/setup.ts'],
      testTimeout: 60_000,
      hookTimeout: 120_000,
      expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 25 } },
    },
  };
}

export default defineConfig({
  test: {
    projects: [
      mode('direct', '**/*'),
      mode('kept', 'cli/*'),
      mode('kept without the launcher', 'cli/{call,signals,unix}'),
    ],
    globalSetup: ['test/support/global.ts'],
    maxWorkers: 3,
  },
});
