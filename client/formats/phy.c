/* The folders of Phy and Kilosort: an array of sample numbers, and one of their clusters. */
#include "client/formats/npy.h"
#include "client/formats/output_file.h"
#include "client/formats/phy_tables.h"
#include "client/formats/sidecar.h"
#include "client/formats/unit_properties.h"
#include "common/base/files.h"
#include "common/base/text.h"

#include <dirent.h>
#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define TIMES "spike_times.npy"
#define CLUSTERS "spike_clusters.npy"   /* as they are after curation */
#define TEMPLATES "spike_templates.npy" /* as the sorter left them */
#define PARAMS "params.py"
#define SIDECAR "couplet.json"

enum {
    PARAMS_LIMIT = 1 << 20,
    SIDECAR_LIMIT = 1 << 30,
    SIDECAR_PARTS = PART_TRIALS | PART_GAPS | PART_LABELS | PART_NOTES | PART_NAMES |
                    PART_PROPERTIES | PART_OBSERVED | PART_WINDOWS,
    NAMED_FILES = 24 /* of those that are left out */
};

static bool is_main_file(const char *name)
{
    static const char *const names[] = {TIMES, CLUSTERS, TEMPLATES, PARAMS, SIDECAR};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strcmp(name, names[i]) == 0)
            return true;
    return false;
}

struct folder {
    char name[PATH_MAX / 2];
    char path[PATH_MAX]; /* of the file that was last looked for */
};

static bool folder_has(struct folder *folder, const char *name)
{
    snprintf(folder->path, sizeof folder->path, "%s/%s", folder->name, name);
    return access(folder->path, F_OK) == 0;
}

/* Without a sidecar, a table of clusters is someone's curation. */
static bool phy_writes(const char *path, const char *name)
{
    struct folder folder;
    text_copy(folder.name, sizeof folder.name, path);
    return is_main_file(name) || (phy_is_table(name) && folder_has(&folder, SIDECAR));
}

/* A float that was printed in full, such as 30000.123456789012, keeps 12 of its digits. */
static bool parse_rate(const char *text, struct rate *rate)
{
    struct decimal number;
    size_t used = decimal_scan(text, strlen(text), '.', &number);
    char after = text[used + strspn(text + used, " \t\r")];
    if (used == 0 || number.negative || (after && after != '#' && after != ';'))
        return false;
    for (; number.digits >= UINT64_C(1000000000000); number.exponent++)
        number.digits = (number.digits + 5) / 10;
    wide_t num = number.digits;
    wide_t den = 1;
    for (int e = LESSER(abs(number.exponent), 24); e > 0; e--)
        *(number.exponent > 0 ? &num : &den) *= 10;
    return rate_make(num, den, rate);
}

/* params.py is a program, but only a line "sample_rate = NUMBER" is read, as text. */
static bool read_params(const struct run_builder *builder, const char *path, struct rate *rate,
                        struct error *err)
{
    char *text;
    if (!file_read_text(path, PARAMS_LIMIT, &text, err))
        return false;
    bool plain = true;
    for (char *rest = text, *line; (line = strsep(&rest, "\r\n"));) {
        char *value = strchr(line, '=');
        if (value)
            *value++ = '\0';
        if (value && strcmp(text_trim(line), "sample_rate") == 0)
            plain = parse_rate(text_trim(value), rate);
    }
    free(text);
    if (!plain)
        *rate = (struct rate){0};
    return plain || builder->options->rate.den != 0 || builder->options->clock.den != 0 ||
           FAIL(err, "the sample_rate in " PARAMS " is not a plain number, and the file is never "
                     "run; give the rate, as in --clock 30kHz");
}

static bool read_rate(struct run_builder *builder, struct folder *folder, struct sidecar *sidecar,
                      struct rate *rate, struct error *err)
{
    struct rate own = {0};
    struct bytes text = {0};
    bool ok = (!folder_has(folder, PARAMS) || read_params(builder, folder->path, &own, err)) &&
              (!folder_has(folder, SIDECAR) ||
               (file_read(folder->path, SIDECAR_LIMIT, &text, err) &&
                (sidecar_read(builder, (const char *)text.at, text.count, sidecar, err) ||
                 FAIL_WITHIN(err, SIDECAR))));
    free(text.at);
    struct rate exact = sidecar->clocks.clock;
    if (exact.den != 0 && (own.den == 0 || fabs(rate_hertz(own) / rate_hertz(exact) - 1) < 1e-10))
        own = exact;
    if (!ok || !builder_sample_rate(builder, own, rate, err))
        return false;
    builder_offer_clock(builder, *rate);
    if (duration_compare(rate_period(*rate), rate_period(builder->run.clock)) != 0)
        notices_add(builder->notices,
                    "%s: its spike times at %s were moved to the nearest tick at %s", folder->name,
                    rate_text(*rate).at, rate_text(builder->run.clock).at);
    return true;
}

static bool read_spikes(struct run_builder *builder, struct npy *times, struct npy *clusters,
                        struct rate rate, struct error *err)
{
    struct rate per_unit;
    if (!builder_ticks_per_period(builder, rate, &per_unit, err))
        return false;
    if (times->count != clusters->count)
        return FAIL(err, "it has %" PRIu64 " spike times, but clusters for %" PRIu64, times->count,
                    clusters->count);
    for (uint64_t i = 0; i < times->count; i++) {
        tick_t tick;
        int64_t cluster;
        uint16_t unit;
        if (!npy_ticks(times, per_unit, &tick, err) || !npy_whole(clusters, &cluster, err) ||
            !builder_numbered_unit(builder, cluster, &unit, err) ||
            !builder_event(builder, tick, unit, err))
            return FAIL_WITHIN(err, "spike %" PRIu64, i);
    }
    return true;
}

static int is_other_file(const struct dirent *entry)
{
    return *entry->d_name != '.' && !is_main_file(entry->d_name);
}

static int by_rank(const struct dirent **a, const struct dirent **b)
{
    return phy_table_compare((*a)->d_name, (*b)->d_name);
}

static bool read_other_files(struct run_builder *builder, const char *folder, struct error *err)
{
    struct dirent **entries;
    int count = scandir(folder, &entries, is_other_file, by_rank);
    if (count < 0) {
        builder_leave_out(builder, "any other files, as the folder cannot be listed");
        return true;
    }
    bool ok = true;
    int unused = 0;
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        if (phy_is_table(name))
            ok = ok && phy_table_read(builder, folder, name, err);
        else if (unused++ < NAMED_FILES)
            builder_leave_out(builder, "%s", name);
        free(entries[i]);
    }
    free(entries);
    if (unused > NAMED_FILES)
        builder_leave_out(builder, "and %d more files", unused - NAMED_FILES);
    unit_properties_say(builder);
    return ok;
}

static bool read_phy(struct run_builder *builder, const char *path, struct error *err)
{
    struct folder folder;
    struct stat status;
    text_copy(folder.path, sizeof folder.path, path);
    bool whole = stat(path, &status) == 0 && S_ISDIR(status.st_mode);
    text_copy(folder.name, sizeof folder.name, whole ? path : dirname(folder.path));
    const char *ids = folder_has(&folder, CLUSTERS) ? CLUSTERS : TEMPLATES;
    if (!folder_has(&folder, TIMES))
        return FAIL(err, "it has no " TIMES ", so it is no Phy or Kilosort folder; "
                         "to import the files in it, name them");
    if (!folder_has(&folder, ids))
        return whole ? FAIL(err, "it has neither " CLUSTERS " nor " TEMPLATES)
                     : npy_format.read(builder, path, err);
    struct npy times = {0};
    struct npy clusters = {0};
    struct rate rate;
    struct sidecar sidecar = {0};
    builder_say(builder, "a Phy folder, with clusters from %s", ids);
    bool ok = (npy_open(folder.path, &clusters, err) || FAIL_WITHIN(err, "%s", ids)) &&
              ((folder_has(&folder, TIMES) && npy_open(folder.path, &times, err)) ||
               FAIL_WITHIN(err, TIMES)) &&
              read_rate(builder, &folder, &sidecar, &rate, err) &&
              read_spikes(builder, &times, &clusters, rate, err);
    if (ok)
        builder_say(builder, "times in samples at %s", rate_text(rate).at);
    if (strcmp(ids, CLUSTERS) == 0 && !sidecar.has_lines && folder_has(&folder, TEMPLATES))
        builder_leave_out(builder, TEMPLATES);
    ok = ok && read_other_files(builder, folder.name, err) &&
         (!sidecar.has_lines || sidecar_finish(builder, &sidecar, err));
    builder_file(builder)->single_precision = times.kind == 'f' && times.size == sizeof(float);
    builder->unit_used |= builder->options->unit == UNIT_SAMPLES;
    npy_close(&times);
    npy_close(&clusters);
    return ok;
}

struct phy_output {
    FILE *times, *clusters, *templates;
    struct rate clock;
    int64_t count;
};

static bool write_batch(void *context, struct event_batch batch, struct error *err)
{
    struct phy_output *out = context;
    if (batch.ticks[0] < 0)
        return FAIL(err,
                    "a Phy folder has no times before 0, and an event lies at %s s; "
                    "give --from 0, or export as csv or nwb",
                    ticks_text(batch.ticks[0], out->clock).at);
    uint64_t times[1024];
    uint32_t lines[COUNT_OF(times)];
    for (size_t done = 0, count; done < batch.count; done += count) {
        count = LESSER(batch.count - done, COUNT_OF(times));
        for (size_t i = 0; i < count; i++) {
            times[i] = htole64((uint64_t)batch.ticks[done + i]);
            lines[i] = htole32(batch.lines[done + i]);
        }
        if (!output_file_write(out->times, times, count * sizeof *times, err) ||
            !output_file_write(out->clusters, lines, count * sizeof *lines, err) ||
            !output_file_write(out->templates, lines, count * sizeof *lines, err))
            return false;
    }
    out->count += (int64_t)batch.count;
    return true;
}

static bool write_headers(const struct phy_output *out, struct error *err)
{
    return npy_write_header(out->times, "<u8", out->count, err) &&
           npy_write_header(out->clusters, "<i4", out->count, err) &&
           npy_write_header(out->templates, "<u4", out->count, err);
}

static bool write_arrays(const struct export_job *job, const char *path, struct error *err)
{
    struct phy_output out = {.clock = job->run.clock};
    bool ok = output_file_open(path, TIMES, &out.times, err) &&
              output_file_open(path, CLUSTERS, &out.clusters, err) &&
              output_file_open(path, TEMPLATES, &out.templates, err) && write_headers(&out, err) &&
              export_events(job, write_batch, &out, err) && write_headers(&out, err);
    ok = output_file_close(out.times, ok, err);
    ok = output_file_close(out.clusters, ok, err);
    return output_file_close(out.templates, ok, err);
}

static bool write_text(const char *path, const char *name, const char *text, struct error *err)
{
    FILE *file;
    bool ok = output_file_open(path, name, &file, err) &&
              output_file_write(file, text, strlen(text), err) &&
              output_file_write(file, "\n", 1, err);
    return output_file_close(file, ok, err);
}

static bool write_sidecar(const struct run *run, const char *path, struct error *err)
{
    FILE *file;
    bool ok = output_file_open(path, SIDECAR, &file, err) &&
              sidecar_put(run, SIDECAR_PARTS, NULL, false, file, err) &&
              output_file_write(file, "\n", 1, err);
    return output_file_close(file, ok, err);
}

static bool write_phy(struct export_job *job, const char *path, struct error *err)
{
    struct rate clock = job->run.clock;
    char params[256];
    snprintf(params, sizeof params,
             "dat_path = ''\nn_channels_dat = 1\ndtype = 'int16'\noffset = 0\n"
             "sample_rate = %s%s\nhp_filtered = True",
             fraction_text(clock.num, clock.den, 15, true).at, clock.den == 1 ? ".0" : "");
    bool ok = (mkdir(path, 0777) == 0 || FAIL(err, "%s", strerror(errno))) &&
              write_arrays(job, path, err) && phy_tables_write(job, path, err) &&
              write_text(path, PARAMS, params, err) && write_sidecar(&job->run, path, err);
    if (job->run.gaps.count + job->run.trials.count > 0)
        notices_add(job->notices,
                    "the run's %s are in " SIDECAR ", which other programs do not read",
                    job->run.gaps.count == 0     ? "trials"
                    : job->run.trials.count == 0 ? "gaps"
                                                 : "trials and gaps");
    if (run_has_observed(&job->run))
        notices_add(job->notices, "the spans in which the lines were observed are in " SIDECAR
                                  "; to other programs the rest of the time will seem silent");
    return ok;
}

const struct file_format phy_format = {.name = "phy",
                                       .summary = "a Phy or Kilosort folder of events",
                                       .extensions = ".phy ",
                                       .holds = PART_EVENTS | SIDECAR_PARTS,
                                       .read = read_phy,
                                       .write = write_phy,
                                       .writes_file = phy_writes};
