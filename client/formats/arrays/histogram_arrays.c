#include "client/formats/arrays/histogram_arrays.h"

#include "common/base/option_names.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <strings.h>

enum {
    VALUES_AT_ONCE = 1 << 15
};

/* One histogram on its way to the file. */
struct array_writer {
    struct npz *file;
    const char *folder; /* or NULL */
    const struct histogram *histogram;
    struct bytes pending; /* the end of the present array */
    struct error *err;
};

struct array_name {
    char at[64];
};

static struct array_name name_of(const struct array_writer *writer, const char *name)
{
    struct array_name full;
    snprintf(full.at, sizeof full.at, "%s%s%s", writer->folder ? writer->folder : "",
             writer->folder ? "/" : "", name);
    return full;
}

static bool begin(struct array_writer *writer, const char *name, const char *type,
                  struct npy_shape shape)
{
    return npz_begin(writer->file, name_of(writer, name).at, type, shape, writer->err);
}

static bool flush(struct array_writer *writer)
{
    size_t size = writer->pending.count;
    writer->pending.count = 0;
    return npz_add(writer->file, writer->pending.at, size, writer->err);
}

/* Every number in the file has 8 bytes. */
static inline bool add_number(struct array_writer *writer, const void *number)
{
    memcpy(writer->pending.at + writer->pending.count, number, 8);
    writer->pending.count += 8;
    return writer->pending.count < (size_t)VALUES_AT_ONCE * 8 || flush(writer);
}

static struct npy_shape row_of(size_t length)
{
    return (struct npy_shape){1, {length}};
}

/* Frees the array, which is NULL if there was no memory for it. */
static bool write_texts(struct array_writer *writer, const char *name, const char **texts,
                        struct npy_shape shape)
{
    bool ok = (texts || FAIL_MEMORY(writer->err)) &&
              npz_texts(writer->file, name_of(writer, name).at, texts, shape, writer->err);
    free(texts);
    return ok;
}

static bool write_lines(struct array_writer *writer, const char *numbers, const char *names,
                        const struct chosen_lines *lines)
{
    size_t count = lines->numbers.count;
    bool ok = begin(writer, numbers, "<i8", row_of(count));
    for (size_t i = 0; ok && i < count; i++)
        ok = add_number(writer, &(int64_t){lines->numbers.at[i]});
    if (!ok || !flush(writer))
        return false;
    const char **texts = calloc(count + 1, sizeof *texts);
    for (size_t i = 0; texts && i < count; i++)
        texts[i] = run_find_line(writer->histogram->run, lines->numbers.at[i])->name;
    return write_texts(writer, names, texts, row_of(count));
}

static bool write_series(struct array_writer *writer)
{
    const struct histogram *histogram = writer->histogram;
    if (histogram->kind->series == SERIES_SINGLE)
        return true;
    if (histogram->kind->series == SERIES_WITH_LINE)
        return write_lines(writer, "with", "with_name", &histogram->with);
    const char **texts = calloc(histogram->series + 1, sizeof *texts);
    for (size_t i = 0; texts && i < histogram->series; i++)
        texts[i] = histogram->alignment.conditions.groups.at[i].name;
    return write_texts(writer, "condition", texts, row_of(histogram->series));
}

static bool write_edges(struct array_writer *writer)
{
    const struct bins *bins = &writer->histogram->bins;
    size_t first = writer->histogram->lead_bins;
    bool ok = begin(writer, "edges_s", "<f8", row_of(bins->count + 1 - first));
    for (size_t edge = first; ok && edge <= bins->count; edge++)
        ok = add_number(writer, &(double){bins_edge(bins, edge)});
    return ok && flush(writer);
}

/* A cell that a table leaves empty is NaN. With no `value` it adds the counts. */
static bool add_series(struct array_writer *writer, size_t line, size_t series, bin_value *value)
{
    const struct histogram *histogram = histogram_part(writer->histogram, &line);
    const int64_t *counts = histogram_counts(histogram, line, series);
    bool ok = true;
    for (size_t bin = histogram->lead_bins; ok && bin < histogram->bins.count; bin++) {
        double real = value ? value(histogram, (struct bin_place){line, series, bin}) : 0;
        ok = value ? add_number(writer, &(double){isfinite(real) ? real : NAN})
                   : add_number(writer, counts + bin);
    }
    return ok;
}

static bool write_column(struct array_writer *writer, const char *name, bin_value *value)
{
    const struct histogram *histogram = writer->histogram;
    size_t lines = histogram->lines.numbers.count;
    size_t bins = histogram->bins.count - histogram->lead_bins;
    struct npy_shape shape = {3, {lines, histogram->series, bins}};
    if (histogram->kind->series == SERIES_SINGLE)
        shape = (struct npy_shape){2, {lines, bins}};
    bool ok = begin(writer, name, value ? "<f8" : "<i8", shape);
    for (size_t line = 0; ok && line < lines; line++)
        for (size_t series = 0; ok && series < histogram->series; series++)
            ok = add_series(writer, line, series, value);
    return ok && flush(writer);
}

static bool write_labels(struct array_writer *writer)
{
    const struct labels *labels = &writer->histogram->run->labels;
    const char **texts = calloc(2 * labels->count + 1, sizeof *texts);
    for (size_t i = 0; texts && i < labels->count; i++) {
        texts[2 * i] = labels->at[i].key;
        texts[2 * i + 1] = labels->at[i].value;
    }
    return write_texts(writer, "labels", texts, (struct npy_shape){2, {labels->count, 2}});
}

static bool write_remarks(struct array_writer *writer)
{
    struct remarks remarks = writer->histogram->remarks;
    const char *texts[COUNT_OF(remarks.at)];
    for (size_t i = 0; i < remarks.count; i++) {
        options_as_flags(remarks.at[i]);
        texts[i] = remarks.at[i];
    }
    return npz_texts(writer->file, name_of(writer, "remarks").at, texts, row_of(remarks.count),
                     writer->err);
}

static bool write_run(struct array_writer *writer)
{
    const struct run *run = writer->histogram->run;
    const struct npy_shape single = {0};
    return begin(writer, "run", "<i8", single) && add_number(writer, &run->number) &&
           flush(writer) &&
           npz_texts(writer->file, name_of(writer, "run_name").at, &(const char *){run->name},
                     single, writer->err) &&
           write_labels(writer);
}

static bool add_folder(struct histogram_arrays *arrays, const struct run *run, const char **folder)
{
    char name[32];
    if (run->number > 0)
        snprintf(name, sizeof name, "run%" PRId64, run->number);
    else
        snprintf(name, sizeof name, "pool%zu", arrays->folders.count + 1);
    *folder = arena_text(&arrays->arena, name);
    return *folder && ARRAY_PUSH(&arrays->folders, *folder);
}

bool histogram_arrays_add(struct histogram_arrays *arrays, const struct histogram *histogram,
                          bool one_of_several, struct error *err)
{
    struct array_writer writer = {.file = arrays->file, .histogram = histogram, .err = err};
    if ((one_of_several && !add_folder(arrays, histogram->run, &writer.folder)) ||
        !ARRAY_RESERVE(&writer.pending, (size_t)VALUES_AT_ONCE * 8))
        return FAIL_MEMORY(err);
    bool ok = write_column(&writer, "count", NULL);
    for (size_t i = 0; ok && histogram->columns[i].name; i++)
        ok = !arrays->wanted[i] ||
             write_column(&writer, histogram->columns[i].name, histogram->columns[i].value);
    ok = ok && write_edges(&writer) &&
         write_lines(&writer, "line", "line_name", &histogram->lines) && write_series(&writer) &&
         write_run(&writer) && write_remarks(&writer);
    free(writer.pending.at);
    return ok;
}

static bool want(struct histogram_arrays *arrays, const struct histogram_column *columns,
                 const char *name, struct error *err)
{
    char known[256] = "count";
    bool found = strcasecmp(name, "count") == 0;
    for (size_t i = 0; columns[i].name; i++) {
        bool meant = strcasecmp(name, columns[i].name) == 0 || strcasecmp(name, "all") == 0;
        arrays->wanted[i] |= meant;
        found |= meant;
        text_append(known, sizeof known, ", ");
        text_append(known, sizeof known, columns[i].name);
    }
    return found ||
           FAIL_USAGE(err, OPTION("columns") ": '%.30s' is none of %s, and all", name, known);
}

bool histogram_arrays_open(const char *path, bool force, const struct histogram_column *columns,
                           const char *names, struct histogram_arrays *arrays, struct error *err)
{
    const char *extension = strrchr(path, '.');
    if (!extension || strcasecmp(extension, ".npz") != 0)
        return FAIL_USAGE(err, OPTION("save") " writes NumPy's arrays, so end the name with .npz; "
                                              "for CSV, give " OPTION("format") " csv");
    char *rest = arena_text(&arrays->arena, names);
    bool ok = rest || FAIL_MEMORY(err);
    while (ok && rest)
        ok = want(arrays, columns, text_trim(strsep(&rest, ",")), err);
    return ok && npz_open(path, force, &arrays->file, err);
}

bool histogram_arrays_close(struct histogram_arrays *arrays, bool ok, struct error *err)
{
    if (ok && arrays->folders.count > 0)
        ok = npz_texts(arrays->file, "results", arrays->folders.at, row_of(arrays->folders.count),
                       err);
    ok = npz_close(arrays->file, ok, err);
    free(arrays->folders.at);
    arena_free(&arrays->arena);
    *arrays = (struct histogram_arrays){0};
    return ok;
}
