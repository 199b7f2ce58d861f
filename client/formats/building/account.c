/* What the user is told of how each file was read. */
#include "client/formats/building/building.h"

#include "common/base/text.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    PHRASE_SIZE = 400
};

void builder_say(struct run_builder *builder, const char *format, ...)
{
    struct imported_file *file = builder_file(builder);
    char phrase[PHRASE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(phrase, sizeof phrase, format, arguments);
    va_end(arguments);
    text_append(file->how, sizeof file->how, *file->how ? "; " : "");
    text_append(file->how, sizeof file->how, phrase);
}

void builder_leave_out(struct run_builder *builder, const char *format, ...)
{
    struct imported_file *file = builder_file(builder);
    char phrase[PHRASE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(phrase, sizeof phrase, format, arguments);
    va_end(arguments);
    /* A long list takes several lines. */
    if (strlen(file->left_out) + strlen(phrase) + 3 > sizeof file->left_out) {
        notices_add(builder->notices, "%s: left out %s", file->path, file->left_out);
        *file->left_out = '\0';
    }
    text_append(file->left_out, sizeof file->left_out, *file->left_out ? ", " : "");
    text_append(file->left_out, sizeof file->left_out, phrase);
}

void builder_heed(struct run_builder *builder, const char *option)
{
    if (!strstr(builder->heeded, option))
        text_append(builder->heeded, sizeof builder->heeded, option);
}

bool builder_doubt(struct run_builder *builder, struct error *err)
{
    if (builder->options->force) {
        notices_add(builder->notices, "%s: %s", builder_file(builder)->path, err->text);
        return true;
    }
    text_append(err->text, sizeof err->text, " (--force stores it as it is)");
    return false;
}

struct tally {
    size_t lines, events, trials, channels;
    int64_t frames;
    struct span span;
};

static void add_count(char *text, size_t size, int64_t count, const char *noun)
{
    size_t used = strlen(text);
    snprintf(text + used, size - used, "%s%" PRId64 " %s%s", used ? ", " : "", count, noun,
             text_plural(count));
}

static void tell(struct run_builder *builder, const char *subject, struct tally tally)
{
    char text[300] = "";
    add_count(text, sizeof text, (int64_t)tally.lines, "line");
    add_count(text, sizeof text, (int64_t)tally.events, "event");
    add_count(text, sizeof text, (int64_t)tally.trials, "trial");
    add_count(text, sizeof text, tally.frames, "sample");
    size_t used = strlen(text);
    if (tally.channels > 1)
        used += (size_t)snprintf(text + used, sizeof text - used, " on each of %zu channels",
                                 tally.channels);
    if (tally.span.from < tally.span.to)
        snprintf(text + used, sizeof text - used, ", from %.6g to %.6g s",
                 ticks_seconds(tally.span.from, builder->run.clock),
                 ticks_seconds(tally.span.to, builder->run.clock));
    notices_add(&builder->account, "%s: %s", subject, text);
}

void building_give_account(struct run_builder *builder)
{
    const struct run *run = &builder->run;
    struct tally whole = {run->lines.count, builder->events.count, run->trials.count,
                          run->channels.count, .span = run->span};
    for (size_t i = 0; i < builder->imported.count; i++) {
        const struct imported_file *file = &builder->imported.at[i];
        notices_add(&builder->account, "%s: read as %s", file->path, file->how);
        tell(builder, file->path,
             (struct tally){file->lines.count, file->events.to - file->events.from,
                            !file->relative        ? file->trials.to - file->trials.from
                            : file->has_all_trials ? builder->relative_trials.count
                                                   : file->held_trials.count,
                            file->has_samples ? run->channels.count : 0, file->frames, file->span});
        whole.frames += file->frames;
        if (*file->left_out)
            notices_add(builder->notices, "%s: left out %s", file->path, file->left_out);
    }
    if (builder->imported.count > 1)
        tell(builder, "the run", whole);
}
