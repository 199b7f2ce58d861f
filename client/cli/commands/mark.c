#include "client/cli/cli.h"
#include "client/rig/remote.h"

#include <string.h>

/* The arguments are "open" or "close", then conditions; "open" may be left out. */
static bool read_mark(const struct cli *cli, struct arena *arena, struct labels *conditions,
                      Couplet__Request__Mark *mark, struct error *err)
{
    const char *first = cli->arguments.count ? cli->arguments.at[0] : "open";
    if (strcmp(first, "close") == 0) {
        mark->action_case = COUPLET__REQUEST__MARK__ACTION_CLOSE_TRIAL;
        mark->close_trial = true;
        return (cli->arguments.count == 1 && !cli_has(cli, "for")) ||
               FAIL_USAGE(err, "conditions and --for go with 'open', and not with 'close'");
    }
    struct duration length = {0};
    for (size_t i = strcmp(first, "open") == 0; i < cli->arguments.count; i++)
        if (!labels_parse(conditions, cli->arguments.at[i], err))
            return false;
    if (!cli_length(cli, "for", &length, err))
        return false;
    mark->action_case = COUPLET__REQUEST__MARK__ACTION_OPEN_TRIAL;
    Couplet__Step__OpenTrial *open = mark->open_trial =
        ARENA_MESSAGE(arena, Couplet__Step__OpenTrial, COUPLET__STEP__OPEN_TRIAL__INIT);
    return (open && wire_put_labels(arena, conditions, &open->conditions, &open->n_conditions) &&
            wire_put_duration(arena, length, &mark->length)) ||
           FAIL_MEMORY(err);
}

static bool run(struct cli *cli, struct error *err)
{
    struct arena arena = {0};
    struct labels conditions = {0};
    struct connection *rig = NULL;
    Couplet__Reply *reply = NULL;
    Couplet__Request__Mark mark = COUPLET__REQUEST__MARK__INIT;
    Couplet__Request request = COUPLET__REQUEST__INIT;
    request.command_case = COUPLET__REQUEST__COMMAND_MARK;
    request.mark = &mark;
    bool ok = read_mark(cli, &arena, &conditions, &mark, err) && cli_connect(cli, &rig, err) &&
              remote_call(rig, &request, &reply, err);
    if (ok && wire_rate(reply->status->clock).den)
        puts(ticks_text(reply->tick, wire_rate(reply->status->clock)).at);
    wire_free(reply);
    connection_close(rig);
    labels_free(&conditions);
    arena_free(&arena);
    return ok;
}

static const struct cli_option options[] = {
    {"for", "DURATION", "the trial closes by itself after this long", 0}, {0}};

const struct command mark_command = {
    .name = "mark",
    .topic = TOPIC_COLLECTING,
    .summary = "open or close a trial in the run",
    .arguments = "open|close [CONDITION=VALUE...]",
    .least = 1,
    .most = CLI_ANY_NUMBER,
    .about = "Lets another program, such as a stimulus script, mark trials. Opening one closes the "
             "one before. The rig stamps the mark when it arrives, and the command prints that "
             "time in seconds; for times finer than the network's delay, wire a repetition line.",
    .examples = "couplet mark open direction=90 contrast=0.5\n"
                "couplet mark close\n"
                "couplet mark open odour=citral --for 2s",
    .options = {options},
    .run = run,
};
