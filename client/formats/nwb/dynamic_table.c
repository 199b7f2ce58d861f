/* NWB's types and tables, as HDF5 objects. */
#include "client/formats/nwb/nwb.h"

#include "common/base/text.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

void nwb_tag(struct h5 *h5, const char *path, const char *type)
{
    bool common = strstr("VectorData VectorIndex ElementIdentifiers DynamicTable", type) != NULL;
    h5_text_attribute(h5, path, "neurodata_type", type);
    h5_text_attribute(h5, path, "namespace", common ? "hdmf-common" : "core");
    h5_text_attribute(h5, path, "object_id", uuid_text(uuid_new()).at);
}

struct h5_path nwb_name(const char *text)
{
    struct h5_path name;
    text_copy(name.at, sizeof name.at, text);
    text_make_printable(name.at);
    for (char *at = name.at; *at; at++)
        if (strchr("/:\\", *at) || (*at == '.' && at == name.at))
            *at = '_';
    return name;
}

static void note_no_memory(struct h5 *h5)
{
    errno = ENOMEM;
    h5_note(h5, -1);
}

struct nwb_table nwb_table_begin(struct h5 *h5, const char *path, const char *type,
                                 const char *description, size_t rows, const int64_t *ids)
{
    int64_t *counted = ids ? NULL : calloc(rows + 1, sizeof *counted);
    if (!ids && !counted)
        note_no_memory(h5);
    for (size_t i = 0; counted && i < rows; i++)
        counted[i] = (int64_t)i;
    h5_group(h5, path);
    nwb_tag(h5, path, type);
    h5_text_attribute(h5, path, "description", description);
    h5_dataset(h5, h5_join(path, "id").at, H5_I64, rows, ids ? ids : counted);
    nwb_tag(h5, h5_join(path, "id").at, "ElementIdentifiers");
    free(counted);
    return (struct nwb_table){.h5 = h5, .path = path, .rows = rows};
}

static void list_column(struct nwb_table *table, const char *name, const char *description)
{
    char *copy = arena_text(&table->h5->arena, name);
    if (!copy || !ARRAY_PUSH(&table->names, copy))
        note_no_memory(table->h5);
    nwb_tag(table->h5, h5_join(table->path, name).at, "VectorData");
    h5_text_attribute(table->h5, h5_join(table->path, name).at, "description", description);
}

void nwb_table_column(struct nwb_table *table, const char *name, const char *description,
                      enum h5_kind kind, const void *data)
{
    h5_dataset(table->h5, h5_join(table->path, name).at, kind, table->rows, data);
    list_column(table, name, description);
}

void nwb_table_matrix(struct nwb_table *table, const char *name, const char *description,
                      size_t width, const double *data)
{
    hid_t dataset = h5_create(table->h5, h5_join(table->path, name).at, H5_F64, table->rows, width);
    h5_write_part(table->h5, dataset, H5_F64, 0, table->rows, data);
    h5_note(table->h5, H5Dclose(dataset));
    list_column(table, name, description);
}

void nwb_table_ragged(struct nwb_table *table, const char *name, const char *description,
                      const uint64_t *ends)
{
    struct h5_path target = h5_join(table->path, name);
    struct h5_path index = target;
    text_append(index.at, sizeof index.at, "_index");
    list_column(table, name, description);
    h5_dataset(table->h5, index.at, H5_U64, table->rows, ends);
    nwb_tag(table->h5, index.at, "VectorIndex");
    h5_text_attribute(table->h5, index.at, "description", "Where each row's elements end");
    h5_reference_attribute(table->h5, index.at, "target", target.at);
}

/* Labels are stored as numbers only if printing those gives back exactly their texts. */
static enum h5_kind kind_of(const char *const *texts, size_t count)
{
    enum h5_kind kind = H5_I64;
    for (size_t i = 0; i < count; i++) {
        const char *text = texts[i];
        double real = NAN;
        char again[32] = "";
        if (text && text_to_real(text, &real))
            snprintf(again, sizeof again, "%.15g", real);
        if (text && (!*text || strcmp(again, text) != 0))
            return H5_TEXT;
        if (!text || strpbrk(text, ".e") || strcmp(text, "-0") == 0)
            kind = H5_F64;
    }
    return kind;
}

/* A free one, to which NWB gives no meaning of its own. */
static struct h5_path column_name(const struct nwb_table *table, const char *key)
{
    static const char of_any[] = " name description colnames columns ";
    static const char of_intervals[] = " tags timeseries planned_start_time planned_stop_time ";
    static const char of_units[] =
        " unit_name electrodes electrode_group waveform_mean waveform_sd waveforms ";
    char word[LABEL_KEY_LIMIT + 3];
    struct h5_path name = nwb_name(key);
    size_t length = strlen(name.at);
    snprintf(word, sizeof word, " %s ", key);
    if (strstr(of_any, word) ||
        strstr(strcmp(table->path, NWB_UNITS) == 0 ? of_units : of_intervals, word) ||
        (length > 6 && strcmp(name.at + length - 6, "_index") == 0))
        text_append(name.at, sizeof name.at, "_");
    while (h5_has(table->h5, h5_join(table->path, name.at).at) && strlen(name.at) < 250)
        text_append(name.at, sizeof name.at, "_");
    return name;
}

void nwb_table_labels(struct nwb_table *table, const struct labels *first, size_t stride,
                      const char *key, const char *prefix)
{
    const char **texts = calloc(table->rows + 1, sizeof *texts);
    int64_t *wholes = calloc(table->rows + 1, sizeof *wholes);
    double *reals = calloc(table->rows + 1, sizeof *reals);
    if (texts && wholes && reals) {
        for (size_t i = 0; i < table->rows; i++)
            texts[i] = labels_get((const void *)((const char *)first + i * stride), key);
        enum h5_kind kind = kind_of(texts, table->rows);
        for (size_t i = 0; i < table->rows; i++) {
            if (kind == H5_F64)
                reals[i] = texts[i] ? strtod(texts[i], NULL) : NAN;
            else if (kind == H5_I64)
                wholes[i] = texts[i] ? strtoll(texts[i], NULL, 10) : 0;
            else if (!texts[i])
                texts[i] = "";
        }
        char description[2 * LABEL_KEY_LIMIT];
        snprintf(description, sizeof description, "%s%s", prefix, key);
        nwb_table_column(table, column_name(table, key).at, description, kind,
                         kind == H5_TEXT  ? (void *)texts
                         : kind == H5_I64 ? (void *)wholes
                                          : (void *)reals);
    } else {
        note_no_memory(table->h5);
    }
    free(texts);
    free(wholes);
    free(reals);
}

void nwb_table_end(struct nwb_table *table)
{
    h5_attribute(table->h5, table->path, "colnames", H5_TEXT, table->names.count, table->names.at);
    ARRAY_FREE(&table->names);
}
