/** The package's version, for the protocols that name their client. */
export const VERSION = "0.4.0";
