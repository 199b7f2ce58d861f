/* The sidecar of an export: JSON, within or beside it, for what the format has no place for.
 * Other programs pass over it; an import restores the run from it. */
#ifndef CLIENT_FORMATS_SIDECAR_H
#define CLIENT_FORMATS_SIDECAR_H

#include "client/formats/run_builder.h"
#include "client/formats/sample_extent.h"

#include <stdio.h>

/* The text always has the run's name, clock, span, state and cause, and the given `parts`.
 * PART_PROPERTIES, PART_OBSERVED and PART_WINDOWS need PART_NAMES. PART_SAMPLES stands for the
 * channels and the time of the `first` samples, not for their values. The caller frees *text. */
MUST_CHECK bool sidecar_write(const struct run *run, unsigned parts,
                              const struct frame_range *first, char **text, struct error *err);
/* The same into a file, in bounded memory. `terse` leaves out the times that a trial lacks. */
MUST_CHECK bool sidecar_put(const struct run *run, unsigned parts, const struct frame_range *first,
                            bool terse, FILE *file, struct error *err);

/* What the reader of a file needs from its sidecar. A rate that it did not hold is left unset. */
struct sidecar {
    struct slice_clocks clocks;
    struct frame_range first; /* its tick is on the builder's clock */
    struct span span;         /* of the export, on that clock too */
    bool has_lines;           /* it listed the lines, with their names */
    bool continues;           /* the earlier files are exports of the same run */
    struct line_set observed; /* the units that have been given their spans */
};

/* Offers the sidecar's clock to the builder, and adds all else that the sidecar holds. */
MUST_CHECK bool sidecar_read(struct run_builder *builder, const char *text, size_t length,
                             struct sidecar *sidecar, struct error *err);

/* Gives a unit of the export its observed spans, merged, and once. NULL is all of the export. */
MUST_CHECK bool sidecar_observed(struct run_builder *builder, struct sidecar *sidecar,
                                 uint16_t unit, const struct spans *spans, struct error *err);
/* Call it when the export's units have been read. Among other files, they count as observed only
 * within the export's own span. */
MUST_CHECK bool sidecar_finish(struct run_builder *builder, struct sidecar *sidecar,
                               struct error *err);

/* The kind of gap that gap_kind_name() gives that name to. */
MUST_CHECK bool gap_kind_named(const char *name, enum gap_kind *kind, struct error *err);

#endif
