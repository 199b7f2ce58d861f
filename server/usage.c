#include "server/usage.h"

#include <stddef.h>

const struct argp_option usage_options[] = {
    {"config", KEY_CONFIG, "FILE", 0, "read settings from this INI file", 0},
    {"set", KEY_SET, "SECTION.KEY=VALUE", 0, "give any setting of that file", 0},
    {"listen", KEY_SETTING, "HOST:PORT", 0,
     "where clients reach the rig (default 127.0.0.1:5580); viewers use the next port, and port 0 "
     "takes a free pair",
     0},
    {"keys", KEY_SETTING + 1, "FOLDER", 0, "admit only the keys that 'couplet keygen' put there",
     0},
    {"insecure", KEY_SETTING + 2, NULL, 0, "admit anybody, on any address, with no keys", 0},
    {"spool", KEY_SETTING + 3, "FOLDER", 0,
     "where records wait for their handshake (default ~/.local/state/couplet/spool-PORT)", 0},
    {"spool-size", KEY_SETTING + 4, "SIZE", 0, "how much may wait there (default 1GB)", 0},
    {"device", KEY_SETTING + 5, "NAME[:ARG]", 0,
     "uet (the default) or pit, which are emulated; gpio:CHIP, serial:PORT, alsa:PCM or "
     "comedi:DEVICE. A timer and a converter may be given together",
     0},
    {"signal", KEY_SETTING + 6, "SPEC", 0,
     "feed an emulated device, as in 0=periodic:40Hz, 0-15=poisson:50Hz, 0=cell:direction=120 or "
     "replay:FILE; may be repeated",
     0},
    {"seed", KEY_SETTING + 7, "N", 0, "the seed of the emulated signals", 0},
    {"speed", KEY_SETTING + 8, "FACTOR|max", 0, "run an emulated device faster than real time", 0},
    {"version", KEY_VERSION, NULL, 0, "print the version", -1},
    {0}};
