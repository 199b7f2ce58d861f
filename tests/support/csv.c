#include "tests/support/csv.h"

#include <stdlib.h>
#include <string.h>

size_t csv_rows(const char *csv)
{
    size_t count = 0;
    for (; (csv = strchr(csv, '\n')); csv++)
        count++;
    return count - 1;
}

double csv_cell(const char *csv, size_t row, const char *column)
{
    char *header = text_of(",%.*s,", (int)strcspn(csv, "\r\n"), csv);
    const char *place = strstr(header, text_of(",%s,", column));
    REQUIRE(place && row < csv_rows(csv));
    for (size_t i = 0; i <= row; i++)
        csv += strcspn(csv, "\n") + 1;
    for (; header < place; header++)
        if (*header == ',')
            csv += *csv == '"' ? strcspn(csv + 1, "\"") + 3 : strcspn(csv, ",") + 1;
    return strtod(csv, NULL);
}

char *csv_of(const char *command)
{
    return output_of("couplet %s --format csv", command);
}

char *csv_column(int number, const char *command)
{
    return output_of(
        "couplet %s --format csv >out.csv && tail -n +2 out.csv | cut -d, -f%d | tr '\\n' ' '",
        command, number);
}
