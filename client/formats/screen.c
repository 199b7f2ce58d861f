#include "client/formats/screen.h"

#include "common/array.h"

#include <langinfo.h>
#include <math.h>
#include <string.h>

enum {
    SHORTEST = 10,
    LONGEST = 60
};

size_t bar_columns(size_t screen, size_t taken)
{
    return screen < taken + SHORTEST ? SHORTEST : LESSER(screen - taken, (size_t)LONGEST);
}

void table_bar(struct table *table, double share, size_t columns)
{
    static const char *const eighths[] = {"\u258f", "\u258e", "\u258d", "\u258c",
                                          "\u258b", "\u258a", "\u2589", "\u2588"};
    bool unicode = strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
    char bar[3 * LONGEST + 1] = "";
    char *end = bar;
    double length = fmin(share, 1) * (double)LESSER(columns, (size_t)LONGEST) * 8;
    for (long left = share > 0 ? GREATER(lround(length), 1) : 0; left > 0; left -= 8)
        end = stpcpy(end, unicode ? eighths[LESSER(left, 8) - 1] : "#");
    table_text(table, bar);
}

bool lines_to_write(const struct chosen_lines *lines, const struct run *run, size_t screen,
                    struct places *places, struct error *err)
{
    return screen ? chosen_lines_to_show(lines, run, places, err)
                  : places_up_to(lines->numbers.count, places, err);
}

void write_lines_left_out(FILE *out, const struct chosen_lines *lines, const struct places *written)
{
    size_t silent = lines->numbers.count - written->count;
    if (silent > 0)
        fprintf(out, "(%zu silent line%s not shown)\n", silent, silent == 1 ? " is" : "s are");
}
