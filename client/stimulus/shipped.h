/* The protocols of deploy/protocols, which are compiled in. */
#ifndef CLIENT_STIMULUS_SHIPPED_H
#define CLIENT_STIMULUS_SHIPPED_H

#define SHIPPED_PROTOCOLS "clock, speeds, manual, double, on-off or paired-pulse"

/* The text of the one with that name, in any letter case, or NULL. Sets *name to its own. */
const char *shipped_protocol(const char **name);

#endif
