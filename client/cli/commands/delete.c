#include "client/archive/unlisted.h"
#include "client/cli/prompt.h"
#include "client/cli/run_list.h"
#include "common/base/clocks.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <string.h>

static bool describe(struct archive *archive, int64_t number, struct error *err)
{
    struct run run = {0};
    if (!archive_load_run_with(archive, number, TRIALS_COUNTED, &run, err))
        notice("run %" PRId64 " cannot be read: %s", number, err->text);
    else
        notice("run %" PRId64 "%s%s started %.19sZ, and has %" PRId64 " event%s in %s s", number,
               run.name ? ", " : "", run.name ? run.name : "", clock_date_text(run.started_ns).at,
               run.events, text_plural(run.events),
               ticks_text(run.span.to - run.span.from, run.clock).at);
    bool recording = run.clock.den && run.state == RUN_RECORDING;
    run_free(&run);
    return !recording ||
           FAIL(err, "run %" PRId64 " is being recorded; 'couplet stop' ends it", number);
}

static bool confirm(struct archive *archive, const struct run_numbers *numbers, struct error *err)
{
    if (!prompt_possible())
        return FAIL(err, "nothing was deleted: there is no terminal to ask on; give --yes");
    for (size_t i = 0; i < numbers->count; i++)
        if (!describe(archive, numbers->at[i], err))
            return false;
    char *word = prompt_ask("Delete %s for good? [y/N] ", numbers->count == 1 ? "it" : "them");
    bool yes = word && (strcasecmp(word, "y") == 0 || strcasecmp(word, "yes") == 0);
    free(word);
    return yes || FAIL(err, "nothing was deleted");
}

static bool delete_all(struct archive *archive, const struct run_numbers *numbers,
                       struct error *err)
{
    if (!archive_delete_runs(archive, numbers->at, numbers->count, err))
        return false;
    for (size_t i = 0; i < numbers->count; i++)
        notice("deleted run %" PRId64, numbers->at[i]);
    return true;
}

static bool run(struct cli *cli, struct error *err)
{
    struct archive *archive = NULL;
    struct run_numbers numbers = {0};
    bool ok = archive_open(cli_archive_path(cli), ARCHIVE_WRITE, &archive, err) &&
              cli_named_runs(cli, archive, &numbers, err) &&
              (cli_has(cli, "yes") || confirm(archive, &numbers, err)) &&
              delete_all(archive, &numbers, err);
    ARRAY_FREE(&numbers);
    archive_close(archive);
    return ok;
}

static const struct cli_option options[] = {{"yes", NULL, "do not ask", 'y'}, {0}};

const struct command delete_command = {
    .name = "delete",
    .topic = TOPIC_ARCHIVE,
    .summary = "delete runs, after asking",
    .arguments = "RUN...",
    .least = 1,
    .most = CLI_ANY_NUMBER,
    .about = "Deletes runs with all that they hold: all of those named, or none. A run that is "
             "being recorded is refused. Their numbers are never used again, and their room in "
             "the file goes to later runs.",
    .examples = "couplet delete 12\n"
                "couplet delete last --yes",
    .options = {options},
    .run = run};
