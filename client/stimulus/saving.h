/* Writing a protocol file. */
#ifndef CLIENT_STIMULUS_SAVING_H
#define CLIENT_STIMULUS_SAVING_H

#include "client/stimulus/protocol.h"

/* Writes a protocol that has been read, with what was set in place of what it overrides, and with
 * `options` as its [record]. It refuses a value that would not be read back as it is, and a name
 * that exists unless `force`. */
MUST_CHECK bool protocol_save(const struct protocol *protocol, const struct label *options,
                              size_t count, const char *path, bool force, struct error *err);

#endif
