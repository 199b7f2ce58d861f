/* Any arrangement of cells, structs and arrays as a lab's MAT-file. The input is a recipe for it,
 * so this gets far further than import_matlab.c, where most inputs end at libmatio. */
#include "client/formats/matlab/compose.h"
#include "client/formats/matlab/matlab.h"
#include "tests/support/fuzz.h"

#include <math.h>

struct recipe {
    const uint8_t *at;
    size_t left;
    struct matlab_composer composer;
};

static size_t choose(struct recipe *recipe, size_t count)
{
    return recipe->left > 0 ? (recipe->left--, *recipe->at++ % count) : 0;
}

static void make_numbers(struct recipe *recipe, struct matlab_value *value, bool sparse)
{
    static const double oddities[] = {0, 1, 0, -1, 2, NAN, INFINITY, 1e300};
    size_t rows = choose(recipe, 5);
    size_t columns = choose(recipe, 13);
    size_t pages = !sparse && choose(recipe, 8) == 7 ? 2 : 1;
    size_t style = choose(recipe, 5);
    double *numbers;
    uint64_t *places;
    *value = compose_numbers(&recipe->composer, MATLAB_DOUBLE, rows, columns * pages, &numbers);
    compose_numbers(&recipe->composer, MATLAB_UINT64, rows, columns, &places);
    HOLDS(numbers && places);
    value->dims[1] = columns;
    value->dims[2] = pages;
    for (size_t i = 0; i < value->count; i++)
        numbers[i] = style == 0   ? (double)i - 2
                     : style == 1 ? (double)(i * i) / 8
                     : style == 2 ? i % 7 == 3
                     : style == 3 ? (double)(i % 3 + 1)
                                  : oddities[choose(recipe, COUNT_OF(oddities))];
    if (sparse && value->count > 0) {
        value->places = places;
        value->stored = 0;
        for (size_t i = choose(recipe, 4); i < value->count; i += 5)
            places[value->stored++] = i;
    }
}

/* NOLINTNEXTLINE(misc-no-recursion): `depth` bounds it. */
static void make_items(struct recipe *recipe, struct matlab_value *whole, int depth)
{
    static const char *const names[] = {"spikes", "t",          "direction",  "trial",
                                        "units",  "times",      "timerange",  "x",
                                        "ch",     "stim_onset", "stim_offset"};
    HOLDS(whole->items);
    for (size_t i = 0; i < whole->count * whole->fields; i++) {
        struct matlab_value item;
        size_t kind = choose(recipe, depth < 3 ? 8 : 6);
        size_t count = kind >= 6 ? 1 + choose(recipe, 3) : 0;
        size_t other = kind >= 6 ? 1 + choose(recipe, 3) : 0;
        if (kind == 7)
            item = compose_struct(&recipe->composer, count, other);
        else if (kind == 6)
            item = compose_cell(&recipe->composer, count, other);
        else if (kind == 5)
            item = compose_text(&recipe->composer, "left");
        else
            make_numbers(recipe, &item, kind == 4);
        item.parent = whole;
        compose_set(&recipe->composer, whole, i, names[choose(recipe, COUNT_OF(names))], item);
        if (kind >= 6)
            make_items(recipe, &whole->items[i], depth + 1);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const columns[] = {NULL, NULL, NULL, NULL, "1", "2", "1,2", "x", "none"};
    struct recipe recipe = {data, size};
    struct import_options options = {.unit = UNIT_MS, .trial_to = {1, 1}};
    options.force = choose(&recipe, 2);
    options.variables = choose(&recipe, 3) == 2 ? "*" : NULL;
    options.shape = (enum table_shape)choose(&recipe, SHAPE_RASTER + 1);
    *(choose(&recipe, 2) ? &options.rows : &options.columns) = (enum each)choose(&recipe, 4);
    options.empty = (enum empty_choice)choose(&recipe, 3);
    options.time_column = columns[choose(&recipe, COUNT_OF(columns))];
    options.line_column = columns[choose(&recipe, COUNT_OF(columns))];
    options.trial_column = columns[choose(&recipe, COUNT_OF(columns))];
    options.trial_table = columns[choose(&recipe, COUNT_OF(columns))];
    struct matlab_value root = compose_struct(&recipe.composer, 1, 1 + choose(&recipe, 4));
    make_items(&recipe, &root, 0);

    struct notices notices = {0};
    struct error err;
    struct run_builder *builder = calloc(1, sizeof *builder);
    HOLDS(builder);
    builder->options = &options;
    builder->notices = &notices;
    builder->files = 1;
    builder->events.block_size = STAGED_BLOCK_USUAL;
    if (builder_begin_file(builder, "a.mat", &options, &err) &&
        matlab_read_variables(builder, &root, &err))
        builder_end_file(builder);
    import_free(builder);
    notices_free(&notices);
    arena_free(&recipe.composer.arena);
    return 0;
}
