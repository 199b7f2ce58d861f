#include "client/archive/edit.h"
#include "client/cli/cli.h"
#include "client/rig/remote.h"
#include "client/tables/run_tables.h"
#include "common/base/clocks.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <string.h>

static bool join_words(const struct cli *cli, char *text, size_t size, struct error *err)
{
    size_t length = 0;
    for (size_t i = 1; i < cli->arguments.count; i++) {
        length += strlen(cli->arguments.at[i]) + (i > 1);
        text_append(text, size, i > 1 ? " " : "");
        text_append(text, size, cli->arguments.at[i]);
        if (!text_is_utf8(cli->arguments.at[i]))
            return FAIL_USAGE(err, "the note is not UTF-8 text");
    }
    if (length > LABEL_VALUE_LIMIT)
        return FAIL_USAGE(err, "the note has %zu bytes; the limit is %d", length,
                          LABEL_VALUE_LIMIT);
    return text[strspn(text, " \t\n")] || FAIL_USAGE(err, "the note is empty");
}

/* The rig stamps it on the run's own clock, and it comes back through the recorder. */
static bool send_to_rig(const struct cli *cli, struct archive *archive, const struct run *run,
                        const char *text, struct error *err)
{
    struct rig_target target;
    struct connection *rig = NULL;
    struct uuid stream;
    bool ok = archive_run_stream(archive, run->number, &stream, err) &&
              cli_rig(cli, &target, err) &&
              (cli_has(cli, "rig") || address_parse(run->rig, &target.address, err)) &&
              remote_open(&target, &rig, err) &&
              remote_note(rig, uuid_is_none(stream) ? run->id : stream, text, err);
    connection_close(rig);
    return ok;
}

static bool add(const struct cli *cli, struct archive *archive, const struct run *run,
                struct duration at, char *text, struct error *err)
{
    struct note note = {at.den ? duration_ticks(at, run->clock, ROUND_NEAREST) : TICK_NONE,
                        clock_wall_ns(), text};
    if (at.den && (note.tick < run->span.from || note.tick > run->span.to))
        return FAIL(err, "--at: run %" PRId64 " lasts from %s s to %s s", run->number,
                    ticks_text(run->span.from, run->clock).at,
                    ticks_text(run->span.to, run->clock).at);
    if (!at.den && run->state == RUN_RECORDING && run->rig) {
        if (send_to_rig(cli, archive, run, text, err))
            return true;
        if (err->usage && cli_has(cli, "rig"))
            return false;
        notice("the note has its date, but no time in the run: %s", err->text);
    }
    return archive_begin(archive, err) &&
           archive_conclude(archive, archive_add_note(archive, run->number, &note, err), err);
}

static bool run(struct cli *cli, struct error *err)
{
    char text[LABEL_VALUE_LIMIT + 1] = "";
    struct duration at = {0};
    struct archive *archive;
    struct run stored;
    bool adding = cli->arguments.count > 1 || cli_has(cli, "at");
    if (!cli_duration(cli, "at", &at, err) ||
        (adding && !join_words(cli, text, sizeof text, err)) ||
        !cli_open_run_with(cli, cli->arguments.at[0], adding ? ARCHIVE_WRITE : ARCHIVE_READ,
                           TRIALS_COUNTED, &archive, &stored, err))
        return false;
    bool ok =
        adding ? add(cli, archive, &stored, at, text, err)
               : run_table_write(stdout, archive, &stored, TABLE_NOTES, SIZE_MAX, cli->format, err);
    run_free(&stored);
    archive_close(archive);
    return ok;
}

static const struct cli_option options[] = {
    {"at", "TIME", "the moment of the run that the note is about", 0}, {0}};

const struct command note_command = {
    .name = "note",
    .topic = TOPIC_ARCHIVE,
    .summary = "add a note to a run, during it or afterwards",
    .arguments = "RUN [TEXT...]",
    .least = 1,
    .most = CLI_ANY_NUMBER,
    .about = "Adds a note with the date and time of writing. While the run is being recorded, the "
             "note goes through the rig, which stamps it with its time in the run; if the rig "
             "cannot take it, it is stored without that. With no text, lists the run's notes.\n\n"
             "If several rigs record into one archive, 'last' with --rig is that rig's latest run.",
    .examples = "couplet note last 'electrode advanced by 50 um'\n"
                "couplet note 12 --at 95s 'the cell was lost here'",
    .options = {options},
    .run = run};
