#include "client/offline/discriminate.h"
#include "client/analysis/analog/units.h"
#include "client/cli/cli.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <string.h>

static const struct cli_option window_options[] = {
    {"channels", "CHANNELS", "the channels to look at (default: all)", 0},
    {"lower", "LEVEL", "a spike's peak reaches this level: counts, or such as -50uV or -4.5sd", 0},
    {"upper", "LEVEL", "and does not pass this one (default: no limit)", 0},
    {"polarity", "KIND", "positive or negative (default: the sign of the levels)", 0},
    {"dead-time", "DURATION", "ignore peaks this soon after a spike", 0},
    {"band", "LOW-HIGH", "filter first, such as 300Hz-3kHz; either side may be left out", 0},
    {"lines", "LINES", "where the spikes go, one for each channel (default: the first unused)", 0},
    {0}};

static const struct cli_option options[] = {
    {"window", "LINES=SETTINGS", "a window as in the rig's [discriminators]; may be repeated", 0},
    {"name", "NAME", "name the new run", 0},
    {"no-analog", NULL, "leave the samples out of the new run", 0},
    {0}};

static bool add_written_windows(const struct cli *cli, struct discrimination *plan,
                                struct error *err)
{
    size_t place = 0;
    for (const char *text; (text = cli_next(cli, "window", &place));) {
        char lines[256];
        size_t length = strcspn(text, "=");
        if (!text[length] || length >= sizeof lines || strspn(text, "0123456789") == 0)
            return FAIL_USAGE(err, "--window: write it as '4=channel=0 lower=-2000 upper=-5000'");
        text_copy(lines, length + 1, text);
        const char *settings = text + length + 1;
        if (!discrimination_add(plan, lines, settings, settings, err))
            return err->usage && cli_blame("window", err);
    }
    return true;
}

static bool is_in_sd(const char *level)
{
    struct quantity read;
    return quantity_parse(level, &read) && strcasecmp(read.unit, "sd") == 0;
}

/* The options as a window's settings. With `convert`, levels in a unit become the channel's counts.
 */
static bool write_settings(const struct cli *cli, const struct channel *channel, bool convert,
                           char *text, size_t size, struct error *err)
{
    static const struct {
        const char *name;
        bool level;
    } settings[] = {{"lower", true},
                    {"upper", true},
                    {"polarity", false},
                    {"dead-time", false},
                    {"band", false}};
    snprintf(text, size, "channel=%" PRIu32, channel->number);
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        const char *name = settings[i].name;
        const char *value = cli_text(cli, name);
        char item[160];
        double counts;
        if (!value)
            continue;
        if (!settings[i].level || !convert || is_in_sd(value))
            snprintf(item, sizeof item, " %s=%.128s", name, value);
        else if (level_parse(value, channel, &counts, err))
            snprintf(item, sizeof item, " %s=%.12g", name, counts);
        else
            return cli_blame(name, err);
        text_append(text, size, item);
    }
    return true;
}

static bool is_unused(const struct discrimination *plan, uint32_t number)
{
    const struct run *run = plan->source.run;
    const struct run_line *line = run_find_line(run, number);
    return run_windows_of(&plan->windows, number).count == 0 &&
           run_windows_of(&run->windows, number).count == 0 &&
           (!line || (line->events == 0 && !line->name));
}

static bool add_channel_windows(const struct cli *cli, struct discrimination *plan,
                                struct error *err)
{
    const struct run *run = plan->source.run;
    const char *listed = cli_text(cli, "lines");
    struct line_set channels;
    struct line_set lines = {{0}};
    if (!run_select_channels(run, cli_text(cli, "channels"), &channels, err))
        return FAIL_WITHIN(err, "--channels");
    if (listed && !line_set_parse(listed, RUN_LINES, NULL, NULL, &lines, err))
        return cli_blame("lines", err);
    uint32_t line = 0;
    for (size_t i = 0; i < run->channels.count; i++) {
        char number[16];
        char settings[768];
        char typed[768];
        if (!line_set_has(&channels, run->channels.at[i].number))
            continue;
        while (line < RUN_LINES && !(listed ? line_set_has(&lines, line) : is_unused(plan, line)))
            line++;
        if (line == RUN_LINES)
            return FAIL_USAGE(err, "--lines: give one line for each of the --channels");
        snprintf(number, sizeof number, "%" PRIu32, line++);
        if (!write_settings(cli, &run->channels.at[i], true, settings, sizeof settings, err) ||
            !write_settings(cli, &run->channels.at[i], false, typed, sizeof typed, err) ||
            !discrimination_add(plan, number, settings, typed, err))
            return false;
    }
    for (; line < RUN_LINES; line++)
        if (line_set_has(&lines, line))
            return FAIL_USAGE(err, "--lines: give one line for each of the --channels");
    return true;
}

static bool choose_windows(const struct cli *cli, struct discrimination *plan, struct error *err)
{
    const struct run *run = plan->source.run;
    if (run->channels.count == 0)
        return FAIL(err, "run %" PRId64 " has no analog channels", run->number);
    bool by_channel = false;
    for (const struct cli_option *option = window_options; option->name; option++)
        by_channel |= cli_has(cli, option->name);
    if (!by_channel && !cli_has(cli, "window") && run->windows.count > 0)
        return discrimination_use_stored(plan, err);
    by_channel |= !cli_has(cli, "window");
    if (by_channel && !cli_has(cli, "lower"))
        return FAIL_USAGE(
            err, "give the level that a spike must reach, such as --lower -2000%s",
            run->windows.count > 0 ? "; or no settings at all, for the run's own windows" : "");
    return add_written_windows(cli, plan, err) &&
           (!by_channel || add_channel_windows(cli, plan, err));
}

/* "channel 0", unless the window was moved to another. */
static struct short_text channel_words(struct run_windows own)
{
    struct short_text words = {"several channels"};
    uint32_t channel = line_window_near(own, 0)->window.channel;
    for (size_t i = 0; i < own.count; i++)
        if (!own.at[i].removed && own.at[i].window.channel != channel)
            return words;
    snprintf(words.at, sizeof words.at, "channel %" PRIu32, channel);
    return words;
}

static void tell_line(const struct discrimination *plan, const struct discriminated_line *line)
{
    struct run_windows own = run_windows_of(&plan->windows, line->line);
    char doubt[256];
    char compared[160] = "";
    int64_t added = line->spikes - line->same;
    int64_t missed = line->recorded - line->same;
    if (plan->stored && added + missed == 0)
        text_copy(compared, sizeof compared, ": the same events that the run has");
    else if (plan->stored)
        snprintf(compared, sizeof compared,
                 ": the run lacks %" PRId64 " of them, and has %" PRId64 " other%s", added, missed,
                 text_plural(missed));
    notice("%s gave %" PRId64 " spike%s, on line %" PRIu32 "%s", channel_words(own).at,
           line->spikes, text_plural(line->spikes), line->line, compared);
    if (!plan->stored && spike_window_is_doubtful(
                             &own.at->window, (struct noise_level){own.at->median, own.at->noise},
                             doubt, sizeof doubt))
        notice("warning: %s", doubt);
}

static void tell(const struct discrimination *plan, int64_t made)
{
    const struct run *run = plan->source.run;
    for (size_t i = 0; i < plan->lines.count; i++)
        tell_line(plan, &plan->lines.at[i]);
    if (plan->may_hide_a_sample)
        notice("times within two ticks count as the same, so with this time base a peak on a "
               "sample next to the recorded one would not be noticed");
    for (size_t i = 0; plan->stored && i < run->lines.count; i++) {
        uint32_t line = run->lines.at[i].number;
        struct run_windows own = run_windows_of(&run->windows, line);
        if (line_window_near(own, 0) && run_windows_of(&plan->windows, line).count == 0)
            notice("line %" PRIu32
                   " is copied as it is, because the run has no samples of its channel",
                   line);
        for (size_t k = 0; k < own.count; k++)
            if (line_window_missed(own, k) > 0)
                notice("line %" PRIu32 ": a change of its window between %s s and %s s was lost, "
                       "so the earlier window was used until then",
                       line, ticks_text(own.at[k - 1].tick, run->clock).at,
                       ticks_text(own.at[k].tick, run->clock).at);
    }
    printf("%" PRId64 "\n", made);
}

static bool run_command(struct cli *cli, struct error *err)
{
    struct archive *to = NULL;
    struct run source;
    int64_t made;
    struct discrimination plan = {.source.run = &source,
                                  .name = cli_text(cli, "name"),
                                  .no_analog = cli_has(cli, "no-analog")};
    if (!cli_open_run_with(cli, cli->arguments.at[0], ARCHIVE_READ, TRIALS_COUNTED,
                           &plan.source.archive, &source, err))
        return false;
    bool ok = choose_windows(cli, &plan, err) &&
              archive_open(cli_archive_path(cli), ARCHIVE_WRITE, &to, err) &&
              discrimination_store(&plan, to, &made, err);
    if (ok) {
        cli_tell_repeated_name(to, plan.name, made);
        tell(&plan, made);
    }
    discrimination_free(&plan);
    run_free(&source);
    archive_close(plan.source.archive);
    archive_close(to);
    return ok;
}

const struct command discriminate_command = {
    .name = "discriminate",
    .topic = TOPIC_ANALYSIS,
    .summary = "find the spikes in analog channels, and store a new run",
    .arguments = "RUN",
    .least = 1,
    .most = 1,
    .about = "Passes each channel through a window discriminator, the same one that the rig runs "
             "live. A spike is a peak that reaches the lower level and does not pass the upper "
             "one, and its time is that of the peak.\n\n"
             "It stores a copy of the run with the spikes on lines of their own, and prints the "
             "copy's number. The windows and the spikes' shapes are stored with it. The run itself "
             "is not changed.\n\n"
             "With no levels it uses the windows that the run was recorded with, and every change "
             "of them. The spikes then "
             "take the place of those lines' events, and it says whether they are the same.",
    .examples = "couplet discriminate last --lower -2288 --upper -4910\n"
                "couplet discriminate 7 --channels 0-3 --lower -60uV --band 300Hz-3kHz\n"
                "couplet discriminate 7 --lower -4.5sd --band 300Hz-3kHz\n"
                "couplet discriminate last\n"
                "couplet discriminate 7 --window '1=channel=0 lower=900 upper=1999'",
    .options = {window_options, options},
    .run = run_command};
