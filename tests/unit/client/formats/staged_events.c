/* Staged events come out as qsort() orders them, however they are divided into blocks. */
#include "client/formats/staging/event_order.h"
#include "tests/support/test.h"

static int compare(const void *left, const void *right)
{
    const int64_t *a = left;
    const int64_t *b = right;
    return (*a > *b) - (*a < *b);
}

/* Moves the events from a random place on by a tick, as an epoch or a trial does. */
static void move_some(struct staged_events *staged, int64_t *keys, struct random *random)
{
    struct staged_part part;
    for (size_t at = random_below(random, staged->count + 1); at < staged->count;
         at += part.count) {
        MUST(staged_events_edit(staged, at, staged->count, &part, &err));
        for (size_t i = 0; i < part.count; i++) {
            assert_int_equal(part.ticks[i] * 8 + part.lines[i], keys[at + i]);
            part.ticks[i]++;
            keys[at + i] += 8;
        }
    }
}

static void any_events_come_out_in_order(void **state)
{
    static const size_t sizes[] = {1, 7, 100, 1024, 3000, STAGED_BLOCK_USUAL};
    static int64_t keys[10000]; /* a tick times 8, plus the line */
    struct random random = test_random();
    for (int round = 0; round < 120; round++) {
        struct staged_events staged = {sizes[round % COUNT_OF(sizes)], .file.beside = "couplet.db"};
        size_t count = round % 5 == 0 ? LESSER(staged.block_size * (size_t)(round % 4), 9000)
                                      : random_below(&random, LESSER(staged.block_size * 50, 9999));
        uint64_t falls = (uint64_t[]){1, 50, 2000, 1000000}[random_below(&random, 4)];
        tick_t tick = -50;
        for (size_t i = 0; i < count; i++) {
            uint16_t line = (uint16_t)random_below(&random, 8);
            tick = random_below(&random, falls) == 0 ? (tick_t)random_below(&random, 200) - 100
                                                     : tick + (tick_t)random_below(&random, 2);
            keys[i] = tick * 8 + line;
            MUST(staged_events_add(&staged, tick, line, &err));
        }
        move_some(&staged, keys, &random);
        qsort(keys, count, sizeof *keys, compare);

        struct event_source *source;
        struct event_batch batch;
        size_t seen = 0;
        MUST(event_order_sort(&staged, &err) && event_order_open(&staged, &source, &err));
        do {
            MUST(source->next(source, &batch, &err));
            REQUIRE(seen + batch.count <= count);
            for (size_t i = 0; i < batch.count; i++)
                assert_int_equal(batch.ticks[i] * 8 + batch.lines[i], keys[seen++]);
        } while (batch.count > 0);
        assert_int_equal(seen, count);
        assert_int_equal(staged.file.folder != NULL, count > staged.block_size);
        event_source_close(source);
        staged_events_free(&staged);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(any_events_come_out_in_order)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
