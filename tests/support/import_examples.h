/* Small files, each with what importing it must give, or what the message must say. */
#ifndef TESTS_SUPPORT_IMPORT_EXAMPLES_H
#define TESTS_SUPPORT_IMPORT_EXAMPLES_H

#include "tests/support/test.h"

#include "client/formats/run_builder.h"
#include "common/base/text.h"

#include <inttypes.h>

struct example {
    const char *text;
    const char *expected; /* events as "tick:line", then names, trials and notices as they follow */
    struct import_options options;
};

#define SECONDS .options.unit = UNIT_S
#define AT_30KHZ .options.unit = UNIT_SAMPLES, .options.clock = {30000, 1}

static inline void describe_trials(FILE *out, const struct trials *trials)
{
    for (size_t i = 0; i < trials->count; i++) {
        const struct trial *trial = &trials->at[i];
        fprintf(out, "[%" PRId64 " %" PRId64, trial->onset, trial->offset);
        for (size_t c = 0; c < trial->conditions.count; c++)
            fprintf(out, " %s=%s", trial->conditions.at[c].key, trial->conditions.at[c].value);
        fputs("] ", out);
    }
}

static inline void describe_samples(FILE *out, struct run_builder *builder)
{
    for (size_t i = 0; i < builder->run.channels.count; i++) {
        const struct channel *channel = &builder->run.channels.at[i];
        fprintf(out, "<%s %g %s> ", channel->name ? channel->name : "-", channel->units_per_count,
                channel->unit ? channel->unit : "-");
    }
    struct sample_block block;
    MUST(builder->samples->next(builder->samples, &block, &err));
    fprintf(out, "%s@%" PRId64 " ", rate_text(builder->run.sample_rate).at, block.tick);
    for (size_t i = 0; i < LESSER((size_t)block.frames * block.channels, 4); i++)
        fprintf(out, "%d ", block.values[i]);
}

/* All that the files give, as one line; or the error. */
static inline char *outcome_of(const char *const *paths, size_t count,
                               const struct import_options *options)
{
    struct notices notices = {0};
    struct run_builder *builder;
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    REQUIRE(out);
    if (import_read(paths, count, options, &notices, &builder, &err)) {
        struct event_batch events = events_batch(&builder->events.block);
        for (size_t i = 0; i < events.count; i++)
            fprintf(out, "%" PRId64 ":%u ", events.ticks[i], events.lines[i]);
        for (size_t i = 0; i < builder->run.lines.count; i++)
            if (builder->run.lines.at[i].name)
                fprintf(out, "%u=%s ", builder->run.lines.at[i].number,
                        builder->run.lines.at[i].name);
        describe_trials(out, &builder->run.trials);
        for (size_t i = 0; i < builder->run.gaps.count; i++)
            fprintf(out, "gap(%" PRId64 " %" PRId64 " %" PRId64 ") ",
                    builder->run.gaps.at[i].span.from, builder->run.gaps.at[i].span.to,
                    builder->run.gaps.at[i].count);
        if (builder->samples)
            describe_samples(out, builder);
        for (size_t i = 0; i < notices.count; i++)
            fprintf(out, "! %s ", notices.at[i]);
    } else {
        fprintf(out, "error: %s", err.text);
    }
    fclose(out);
    char *kept = text_of("%s", text_trim(text));
    free(text);
    import_free(builder);
    notices_free(&notices);
    return kept;
}

/* What follows "!" or "error:" need only be found in the notices or the error. */
static inline bool matches(const char *got, const char *expected)
{
    size_t exact = strncmp(expected, "error:", 6) == 0 ? 5 : strcspn(expected, "!");
    if (!expected[exact])
        return strcmp(got, expected) == 0;
    return strncmp(got, expected, exact + 1) == 0 && strstr(got, expected + exact + 2);
}

static inline void check(const struct example *examples, size_t count)
{
    int wrong = 0;
    for (size_t i = 0; i < count; i++) {
        write_file("a.csv", examples[i].text);
        char *got = outcome_of((const char *[]){"a.csv"}, 1, &examples[i].options);
        if (!matches(got, examples[i].expected) && ++wrong)
            print_error("%s\n  gave     %s\n  expected %s\n", examples[i].text, got,
                        examples[i].expected);
    }
    assert_int_equal(wrong, 0);
}

#define CHECK(...)                                                                                 \
    check((struct example[]){__VA_ARGS__}, COUNT_OF(((struct example[]){__VA_ARGS__})))

#endif
