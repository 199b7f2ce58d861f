/* The steps of builder_finish(), in the order in which it takes them. */
#ifndef CLIENT_FORMATS_BUILDING_BUILDING_H
#define CLIENT_FORMATS_BUILDING_BUILDING_H

#include "client/formats/run_builder.h"

/* Says how coarse the file's times are, if they were 32-bit floats. */
void building_tell_precision(struct run_builder *builder, const struct imported_file *file);
/* Counts the times that are dates from the run's start, which it sets. */
MUST_CHECK bool building_apply_epochs(struct run_builder *builder, struct error *err);
/* Gives each relative trial its place, and moves its events there. */
MUST_CHECK bool building_place_trials(struct run_builder *builder, struct error *err);
/* Says when the units were observed, where that follows from their files. */
MUST_CHECK bool building_observe_units(struct run_builder *builder, struct error *err);
/* Refuses what is more likely a misreading than a recording. */
MUST_CHECK bool building_check_sense(struct run_builder *builder, struct error *err);
/* Adds the run's lines, and fills in the line of each unit. */
MUST_CHECK bool building_number_lines(struct run_builder *builder, uint16_t *line_of,
                                      struct error *err);
void building_give_account(struct run_builder *builder);

/* The entry whose value is the place of the relative trial with that number, plus 1; or 0. */
struct string_entry *building_trial_entry(struct run_builder *builder, int64_t number);
/* Finds that trial or adds it, for no file. */
MUST_CHECK bool building_find_trial(struct run_builder *builder, int64_t number, uint32_t *trial,
                                    struct error *err);
/* Refuses a condition that the trial already has with another value. `from` may be NULL. */
MUST_CHECK bool building_add_conditions(struct labels *to, const struct labels *from,
                                        int64_t number, struct error *err);
/* The file for which the builder's functions act from now on. */
struct imported_file *building_turn_to(struct run_builder *builder, size_t place);

#endif
