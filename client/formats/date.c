/* Dates in ISO 8601, as NWB files and --started give them. */
#include "client/formats/import.h"

#include "common/clocks.h"

#include <ctype.h>
#include <time.h>

static const char *scan_time(const char *text, struct tm *date, int64_t *ns)
{
    const char *rest = strptime(text, "%H:%M", date);
    if (rest && *rest == ':')
        rest = strptime(rest, ":%S", date);
    if (!rest || *rest != '.')
        return rest;
    for (int64_t place = NS_PER_S / 10; isdigit((unsigned char)*++rest); place /= 10)
        *ns += (*rest - '0') * place;
    return rest;
}

bool import_parse_date(const char *text, int64_t *wall_ns, struct error *err)
{
    struct tm date = {.tm_isdst = -1};
    int64_t ns = 0;
    const char *rest = strptime(text, "%Y-%m-%d", &date);
    if (rest && (*rest == 'T' || *rest == ' '))
        rest = scan_time(rest + 1, &date, &ns);
    bool zoned = rest && *rest;
    if (zoned)
        rest = strptime(rest, "%z", &date);
    int day = date.tm_mday;
    long east = date.tm_gmtoff;
    int64_t seconds = zoned ? (int64_t)timegm(&date) - east : (int64_t)mktime(&date);
    if (!rest || *rest || date.tm_mday != day || date.tm_year < 0 || date.tm_year > 300)
        return FAIL(err, "'%.40s' is not a date such as 2024-01-31 or 2024-01-31T14:30", text);
    *wall_ns = seconds * NS_PER_S + ns;
    return true;
}
