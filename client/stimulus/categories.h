/* From a protocol's [stimulus], [conditions] and [control], and the sections that are named after
 * values of its conditions, to its categories. */
#ifndef CLIENT_STIMULUS_CATEGORIES_H
#define CLIENT_STIMULUS_CATEGORIES_H

#include "client/stimulus/protocol.h"

/* Fills in `categories` and `controls`, and marks the entries of those sections as used. */
MUST_CHECK bool categories_read(struct protocol *protocol, struct error *err);
void categories_free(struct categories *categories);
/* Whether a section has a meaning of its own, and so cannot stand for a value. */
bool section_is_reserved(const char *section);

#endif
