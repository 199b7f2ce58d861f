/* What the name of a column says about it: "time_s", "Spike Time (ms)", "clusterId". */
#ifndef CLIENT_FORMATS_TEXT_HEADING_H
#define CLIENT_FORMATS_TEXT_HEADING_H

#include "client/formats/import.h"

enum role {
    ROLE_NONE,
    ROLE_TIME,
    ROLE_COUNT, /* no more than a unit of time, such as "ms" or "sample" */
    ROLE_ONSET,
    ROLE_OFFSET,
    ROLE_DURATION,
    ROLE_UNIT,
    ROLE_CHANNEL,
    ROLE_NAME,
    ROLE_MARKER,
    ROLE_ID,    /* of a unit, or of the row */
    ROLE_INDEX, /* the row's number */
    ROLE_TRIAL,
    ROLE_REMARK /* known not to tell units apart */
};

struct heading {
    enum role role;
    enum time_unit unit;
    bool scaled; /* its unit has a factor, as in "time (0.1 ms)", and so is not taken */
};

struct heading heading_read(const char *name);
/* For "ms", "Seconds" or "(s)". */
enum time_unit time_unit_named(const char *text);
/* Volts and amperes, such as "uV". */
bool is_signal_unit(const char *text);
/* Cuts the unit off a channel's name, such as "Fz (uV)" or "vm_mV", and returns it, or NULL. */
const char *heading_cut_unit(char *name);

#endif
