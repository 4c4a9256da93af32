import { defineConfig } from 'vitest/config';

export default defineConfig({
  resolve: { alias: { arcx: new URL('src/server/runner/api.ts', import.meta.url).pathname } },
  // For the tests that import source which the build would have given its id.
  define: { BUILD_ID: JSON.stringify('unbuilt') },
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/global.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 25 } },
    maxWorkers: 3,
  },
});
