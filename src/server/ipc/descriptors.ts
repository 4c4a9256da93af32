/** Where each process that the monitor starts finds its link to it. */
export const LINK_FD = 3;
/** Where a gateway, the authenticator or a runner receives descriptors. */
export const PASSING_FD = 4;
/** Where the authenticator finds Kerberos's replay cache. */
export const REPLAY_CACHE_FD = 5;
/** A gateway's listening sockets start here. */
export const FIRST_LISTENER_FD = 5;
