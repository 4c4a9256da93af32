import * as v from 'valibot';

// On the control socket, a tool sends one line of JSON, and the daemon answers with JSON and closes.

export const CONTROL_REQUEST = v.strictObject({
  name: v.picklist(['Status', 'Sessions', 'Kill', 'Reload', 'Wall', 'Pending', 'Members']),
  args: v.array(v.string()),
});
