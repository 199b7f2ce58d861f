/* Which variables of a lab's file hold its events. Both a variable's values and its name must speak
 * for it: a trace, a time axis or a list of parameters is taken only at the user's word. */
#include "client/formats/matlab/matlab.h"
#include "client/formats/matlab/variables.h"
#include "client/formats/systems/variable_list.h"
#include "common/base/text.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

/* How much its name speaks for a variable. */
enum name_claim {
    CLAIM_NONE,
    CLAIM_NEUTRAL,
    CLAIM_TIMES,
    CLAIM_SPIKES
};

static enum name_claim claim_of_name(const struct matlab_variable *variable)
{
    unsigned own = variable->senses;
    unsigned outer = variable->outer_senses;
    bool several = variable->arrays.count > 1 || variable->matrices;
    /* "cluster_class" is a list of clusters and times, and "cluster_ids" only of the clusters. */
    if (own & SAYS_MEASURE ||
        (own & (SAYS_LABEL | SAYS_BINS) && !variable->matrices &&
         variable->content != CONTENT_RASTER) ||
        matlab_names_trials(variable) ||
        (own & SAYS_CONDITION && !(own & (SAYS_SPIKES | SAYS_TIME))) ||
        (outer & SAYS_MEASURE && !(own & SAYS_SPIKES)) ||
        (own & (SAYS_UNITS | SAYS_CHANNELS | SAYS_TRIALS) && !(own & (SAYS_TIME | SAYS_NUMBER)) &&
         !several && variable->whole))
        return CLAIM_NONE;
    if (own & SAYS_SPIKES || (own & SAYS_TIME && outer & (SAYS_SPIKES | SAYS_UNITS)) ||
        own & SAYS_UNITS)
        return CLAIM_SPIKES;
    return own & SAYS_TIME ? CLAIM_TIMES : CLAIM_NEUTRAL;
}

/* As "tetrode.cluster" does for "tetrode.times". */
static bool labels_others(const struct matlab_reader *reader,
                          const struct matlab_variable *variable)
{
    if (!(variable->senses & (SAYS_UNITS | SAYS_CHANNELS | SAYS_TRIALS)) ||
        variable->senses & (SAYS_TIME | SAYS_NUMBER))
        return false;
    for (size_t i = 0; i < reader->variables.count; i++)
        if (reader->variables.at[i].senses & (SAYS_TIME | SAYS_SPIKES) &&
            matlab_runs_beside(&reader->variables.at[i], variable))
            return true;
    return false;
}

static enum name_claim claim_of(const struct matlab_reader *reader,
                                const struct matlab_variable *variable)
{
    enum name_claim claim = labels_others(reader, variable) ? CLAIM_NONE : claim_of_name(variable);
    switch (variable->content) {
    case CONTENT_TIMES:
    case CONTENT_LIST:
        return claim;
    case CONTENT_COUNTS:
        return reader->builder->options->shape == SHAPE_RASTER ? claim : CLAIM_NONE;
    case CONTENT_RASTER: /* a vector of 0 and 1 is more often a condition, or a TTL */
        return variable->matrices || claim == CLAIM_SPIKES ? claim : CLAIM_NONE;
    case CONTENT_SCALARS: /* no train has more than one spike */
        return variable->senses & SAYS_SPIKES &&
                       (variable->senses & SAYS_TIME ||
                        (!variable->whole && matlab_names_alike(variable->name, "", SAYS_SPIKES)))
                   ? claim
                   : CLAIM_NONE;
    default:
        return CLAIM_NONE;
    }
}

static const char *looks_of(const struct matlab_reader *reader,
                            const struct matlab_variable *variable)
{
    static const char *const looks[] = {
        [CONTENT_EMPTY] = "empty",
        [CONTENT_TEXT] = "text",
        [CONTENT_OTHER] = "objects or complex numbers; save a table with table2struct",
        [CONTENT_SCALARS] = "single numbers",
        [CONTENT_SIGNAL] = "not like times",
        [CONTENT_AXIS] = "evenly spaced, like a time axis",
        [CONTENT_COUNTS] = "perhaps counts in bins: see --shape raster",
        [CONTENT_RASTER] = "0 and 1",
        [CONTENT_TIMES] = "rising numbers",
        [CONTENT_LIST] = "perhaps times and units"};
    if (variable->content == CONTENT_TIMES && claim_of(reader, variable) != CLAIM_NONE)
        return "perhaps times: see --variable and --trial-table";
    return looks[variable->content];
}

/* With --variable, only those within a struct that it names. */
static bool is_eligible(const struct matlab_reader *reader, const struct matlab_variable *variable)
{
    const struct import_options *options = reader->builder->options;
    char name[PATH_MAX];
    if (options->trial_table && strcmp(options->trial_table, variable->name) == 0)
        return false;
    text_copy(name, sizeof name, variable->name);
    for (char *dot; options->variables && (dot = strrchr(name, '.'));) {
        *dot = '\0';
        if (variable_listed(options->variables, name))
            return true;
    }
    return !options->variables;
}

static bool is_named(const struct matlab_reader *reader, const struct matlab_variable *variable)
{
    const char *list = reader->builder->options->variables;
    return list && variable->content >= CONTENT_SCALARS && variable_listed(list, variable->name);
}

/* Times with a signal of their length beside them may be no more than its time axis. */
static const struct matlab_variable *find_signal_beside(const struct matlab_reader *reader,
                                                        const struct matlab_variable *times)
{
    const struct matlab_value *own = times->arrays.at[0];
    for (size_t i = 0; !times->matrices && i < reader->variables.count; i++) {
        const struct matlab_variable *other = &reader->variables.at[i];
        const struct matlab_value *array = other->arrays.at[0];
        if (other->content == CONTENT_SIGNAL &&
            !(other->senses & (SAYS_UNITS | SAYS_CHANNELS | SAYS_LABEL | SAYS_TRIALS)) &&
            own->count > 1 && (array->dims[0] == own->count || array->dims[1] == own->count))
            return other;
    }
    return NULL;
}

/* Whether the file leaves no doubt that its best candidates are events. */
static bool is_plain(const struct matlab_reader *reader, enum name_claim best, char *names,
                     size_t size)
{
    const struct matlab_variable *first = NULL;
    bool plain = true;
    for (size_t i = 0; i < reader->variables.count; i++) {
        const struct matlab_variable *variable = &reader->variables.at[i];
        if (variable->use != USED_AS_EVENTS)
            continue;
        first = first ? first : variable;
        variable_list_append(names, size, variable->name);
        bool raster = variable->content == CONTENT_RASTER;
        plain &= raster == (first->content == CONTENT_RASTER) &&
                 (variable->content == CONTENT_LIST) == (first->content == CONTENT_LIST) &&
                 ((variable->senses | variable->outer_senses) & SAYS_SPIKES || raster ||
                  (best == CLAIM_SPIKES && variable->arrays.count > 1) ||
                  !find_signal_beside(reader, variable)) &&
                 (best > CLAIM_NEUTRAL || matlab_names_alike(first->name, variable->name, 0));
    }
    for (size_t i = 0; first && best == CLAIM_NEUTRAL && first->content != CONTENT_RASTER &&
                       i < reader->variables.count;
         i++) {
        const struct matlab_variable *other = &reader->variables.at[i];
        plain &= other->use == USED_AS_EVENTS || other->content <= CONTENT_SCALARS ||
                 first->arrays.count > 1 || matlab_names_trials(other);
    }
    return plain;
}

/* A file may keep one train twice: in seconds and in samples, or both by unit and all together. */
static bool check_not_doubled(const struct matlab_reader *reader, const char *names,
                              struct error *err)
{
    size_t counts[64];
    size_t used = 0;
    for (size_t i = 0; i < reader->variables.count && used < COUNT_OF(counts); i++) {
        const struct matlab_variable *variable = &reader->variables.at[i];
        if (variable->use != USED_AS_EVENTS || variable->senses & SAYS_NUMBER ||
            variable->content == CONTENT_RASTER)
            continue;
        counts[used] = 0;
        for (size_t a = 0; a < variable->arrays.count; a++)
            counts[used] += variable->arrays.at[a]->count;
        for (size_t k = 0; k < used; k++)
            if (counts[k] == counts[used] && counts[k] >= 10)
                return FAIL(err,
                            "two of %s have %zu times each, and may be the same spikes; choose "
                            "with --variable",
                            names, counts[k]);
        used++;
    }
    return true;
}

static bool choose_by_claim(struct matlab_reader *reader, struct error *err)
{
    enum name_claim best = CLAIM_NONE;
    char names[400] = "";
    for (size_t i = 0; i < reader->variables.count; i++)
        if (is_eligible(reader, &reader->variables.at[i]))
            best = GREATER(best, claim_of(reader, &reader->variables.at[i]));
    for (size_t i = 0; best != CLAIM_NONE && i < reader->variables.count; i++) {
        struct matlab_variable *variable = &reader->variables.at[i];
        if (is_eligible(reader, variable) && claim_of(reader, variable) == best) {
            variable->use = USED_AS_EVENTS;
            reader->taken++;
        }
    }
    return is_plain(reader, best, names, sizeof names)
               ? check_not_doubled(reader, names, err)
               : FAIL(
                     err,
                     "it is not clear whether %s %s its events; name those that do with --variable",
                     names, reader->taken == 1 ? "holds" : "hold");
}

static bool doubt_signal(const struct matlab_reader *reader, const struct matlab_variable *variable,
                         struct error *err)
{
    error_set(
        err,
        "'%s' goes up and down like a signal, and not like times; for a matrix, give --time-column",
        variable->name);
    for (size_t i = 0; i < reader->variables.count; i++) {
        const struct matlab_variable *other = &reader->variables.at[i];
        if (other->senses & SAYS_TRIALS && matlab_runs_beside(variable, other))
            error_set(err,
                      "'%s' goes up and down; if its times are counted from each trial, give "
                      "--trial-column %s",
                      variable->name, other->name);
    }
    return builder_doubt(reader->builder, err);
}

/* FieldTrip's `timestamp` counts the ticks of the recorder's clock, beside times in seconds. */
static bool check_seconds(struct run_builder *builder, const struct matlab_variable *variable,
                          struct error *err)
{
    const double day = 86400;
    if (builder->options->unit != UNIT_S || matlab_name_unit(variable->name) ||
        builder->options->epoch || !variable->whole || variable->most <= day)
        return true;
    error_set(
        err,
        "'%s' holds whole numbers up to %.0f, which are hardly seconds; give their --unit, as in "
        "--unit samples --rate 40kHz, or take other times with --variable",
        variable->name, variable->most);
    return builder_doubt(builder, err);
}

static bool read_events(struct matlab_reader *reader, struct matlab_variable *variable,
                        struct error *err)
{
    const struct import_options *options = reader->builder->options;
    bool read = false;
    bool stated = options->shape || options->time_column || options->rows || options->columns;
    if (variable->content == CONTENT_COUNTS && !options->shape)
        return FAIL(
            err,
            "'%s' holds small whole numbers; if they count the spikes in bins, give --shape raster",
            variable->name);
    if (variable->content == CONTENT_SIGNAL && !stated && !options->line_column &&
        !options->trial_column && !doubt_signal(reader, variable, err))
        return false;
    if (!variable->matrices && !check_seconds(reader->builder, variable, err))
        return false;
    if (variable->content == CONTENT_AXIS && variable->arrays.at[0]->count > 1000)
        notices_add(reader->builder->notices,
                    "'%s' was taken for events, though it is evenly spaced like a time axis",
                    variable->name);
    return (matlab_read_list(reader, variable, &read, err) &&
            (read || matlab_read_trains(reader, variable, err))) ||
           FAIL_WITHIN(err, "'%s'", variable->name);
}

/* --variable may also name what goes with the events, as in "train,t,direction". So the variables
 * that look like events come first, and the others are events only if nothing has used them. */
static bool read_all_events(struct matlab_reader *reader, struct error *err)
{
    matlab_foresee_onsets(reader);
    for (size_t i = 0; i < reader->variables.count; i++) {
        struct matlab_variable *variable = &reader->variables.at[i];
        if (variable->use == USED_NOT && is_named(reader, variable) &&
            claim_of(reader, variable) != CLAIM_NONE) {
            variable->use = USED_AS_EVENTS;
            reader->taken++;
        }
    }
    for (size_t i = 0; i < reader->variables.count; i++)
        if (reader->variables.at[i].use == USED_AS_EVENTS &&
            !read_events(reader, &reader->variables.at[i], err))
            return false;
    for (size_t i = 0; i < reader->variables.count; i++) {
        struct matlab_variable *variable = &reader->variables.at[i];
        if (variable->use != USED_NOT || !is_named(reader, variable))
            continue;
        variable->use = USED_AS_EVENTS;
        reader->taken++;
        if (!read_events(reader, variable, err))
            return false;
    }
    const struct imported_file *file = builder_file(reader->builder);
    return !file->relative ||
           file->relative_events == reader->builder->events.count - file->events.from ||
           FAIL(err, "only some of its times are counted from each trial; choose with --variable");
}

static const char *name_of(const void *reader, size_t place)
{
    return ((const struct matlab_reader *)reader)->variables.at[place].name;
}

/* Empty places among the arrays of another variable are no variable of their own. */
static bool is_filler(const struct matlab_reader *reader, const struct matlab_variable *variable)
{
    size_t length = strlen(variable->name);
    for (size_t i = 0; variable->content == CONTENT_EMPTY && i < reader->variables.count; i++) {
        const struct matlab_variable *other = &reader->variables.at[i];
        if (other->content != CONTENT_EMPTY && strncmp(other->name, variable->name, length) == 0 &&
            (other->name[length] == '\0' || other->name[length] == '.'))
            return true;
    }
    return false;
}

/* Lists the variables that were put to one use, or to none, in groups by their looks. */
static void list_variables(const struct matlab_reader *reader, enum matlab_use use,
                           const char *looks, char *text, size_t size)
{
    *text = '\0';
    for (size_t i = 0; i < reader->variables.count; i++) {
        const struct matlab_variable *variable = &reader->variables.at[i];
        const struct matlab_variable *before = i > 0 ? variable - 1 : NULL;
        /* A cell within a cell makes a second variable of the same name. */
        if (before && before->use == use && before->content == variable->content &&
            strcmp(before->name, variable->name) == 0)
            continue;
        if (variable->use == use && (!looks || looks == looks_of(reader, variable)) &&
            !is_filler(reader, variable))
            variable_list_append(text, size, variable->name);
    }
}

static bool report(const struct matlab_reader *reader, struct error *err)
{
    struct run_builder *builder = reader->builder;
    const char *told[CONTENT_LIST + 2];
    size_t count = 0;
    char names[300];
    char all[700] = "";
    for (enum matlab_use use = USED_AS_CONDITION; use <= USED_AS_PROPERTY; use++) {
        list_variables(reader, use, NULL, names, sizeof names);
        if (*names)
            builder_say(builder, "%s from %s",
                        use == USED_AS_CONDITION ? "conditions" : "properties", names);
    }
    for (size_t i = 0; i < reader->variables.count; i++) {
        const struct matlab_variable *variable = &reader->variables.at[i];
        const char *looks = looks_of(reader, variable);
        size_t k = 0;
        if (variable->use == USED_WITH_EVENTS && variable->senses & SAYS_OBSERVED)
            builder_say(builder, "observed spans from %.100s", variable->name);
        while (k < count && told[k] != looks)
            k++;
        if (variable->use != USED_NOT || k < count)
            continue;
        told[count++] = looks;
        list_variables(reader, USED_NOT, looks, names, sizeof names);
        if (*names) {
            builder_leave_out(builder, "%s (%s)", names, looks);
            snprintf(all + strlen(all), sizeof all - strlen(all), "%s%s (%s)", *all ? "; " : "",
                     names, looks);
        }
    }
    return reader->taken > 0 || builder->run.trials.count > builder_file(builder)->trials.from ||
           FAIL(err,
                "nothing in it is clearly the times of events: %s. If one is, name it with "
                "--variable",
                all);
}

bool matlab_read_variables(struct run_builder *builder, struct matlab_value *root,
                           struct error *err)
{
    struct matlab_reader reader = {.builder = builder};
    enum table_shape shape = builder->options->shape;
    if (shape == SHAPE_SAMPLES || shape == SHAPE_TRIALS)
        return FAIL(err, shape == SHAPE_TRIALS
                             ? "name the onsets in a MAT-file with --trial-table, and not --shape"
                             : "samples are not read from a lab's MAT-file; write them with "
                               "writematrix or audiowrite");
    builder_say(builder, "a MATLAB file");
    bool ok = matlab_list_variables(&reader, root, err) &&
              variable_list_check(builder->options->variables, name_of, &reader,
                                  reader.variables.count, err) &&
              choose_by_claim(&reader, err) && read_all_events(&reader, err) &&
              matlab_read_onsets(&reader, err) && report(&reader, err);
    matlab_reader_free(&reader);
    return ok;
}
