/* coupletd's command line. Each flag is a key of section [rig], and overrides the file's. */
#include "common/text.h"
#include "server/service.h"

#include <argp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum {
    KEY_CONFIG = 0x100,
    KEY_SET,
    KEY_VERSION,
    KEY_SETTING /* and those after it */
};

static const struct argp_option options[] = {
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

struct parsing {
    const char *config;
    struct ini flags;
    bool version, failed;
    struct error err;
};

static bool add_assignment(struct ini *flags, char *text, struct error *err)
{
    char *equals = strchr(text, '=');
    char *dot = strchr(text, '.');
    if (!equals || !dot || dot > equals)
        return FAIL_USAGE(err, "--set: '%.60s' is not SECTION.KEY=VALUE", text);
    char section[128];
    char key[128];
    snprintf(section, sizeof section, "%.*s", (int)(dot - text), text);
    snprintf(key, sizeof key, "%.*s", (int)(equals - dot - 1), dot + 1);
    return ini_add(flags, section, key, equals + 1, "--set", err);
}

static bool add_flag(struct ini *flags, int key, const char *value, struct error *err)
{
    const struct argp_option *option = options;
    while (option->key != key)
        option++;
    char name[32];
    text_copy(name, sizeof name, option->name);
    for (char *dash = name; (dash = strchr(dash, '-'));)
        *dash = '_';
    return ini_add(flags, "rig", name, value ? value : "yes", "the command line", err);
}

static error_t take(int key, char *value, struct argp_state *state)
{
    struct parsing *parsing = state->input;
    if (key == KEY_CONFIG)
        parsing->config = value;
    else if (key == KEY_VERSION)
        parsing->version = true;
    else if (key == KEY_SET)
        parsing->failed = parsing->failed || !add_assignment(&parsing->flags, value, &parsing->err);
    else if (key >= KEY_SETTING && key < KEY_SETTING + (int)COUNT_OF(options))
        parsing->failed = parsing->failed || !add_flag(&parsing->flags, key, value, &parsing->err);
    else
        return ARGP_ERR_UNKNOWN;
    return 0;
}

static bool is_overridden(const struct ini_entry *entry, const struct ini *flags)
{
    for (size_t i = 0; i < flags->count; i++)
        if (strcasecmp(flags->at[i].section, entry->section) == 0 &&
            strcasecmp(flags->at[i].key, entry->key) == 0)
            return true;
    return false;
}

static bool add_entries(struct ini *to, const struct ini *from, const struct ini *unless,
                        struct error *err)
{
    for (size_t i = 0; i < from->count; i++) {
        const struct ini_entry *entry = &from->at[i];
        if (!is_overridden(entry, unless) &&
            !ini_add(to, entry->section, entry->key, entry->value, entry->origin, err))
            return false;
    }
    return true;
}

static bool run(const struct parsing *parsing, struct error *err)
{
    struct ini file = {0};
    struct ini settings = {0};
    bool ok = (!parsing->config || ini_read_file(&file, parsing->config, err)) &&
              add_entries(&settings, &file, &parsing->flags, err) &&
              add_entries(&settings, &parsing->flags, &(struct ini){0}, err) &&
              service_run(&settings, err);
    /* A setting that was typed wrong on the command line is wrong usage. */
    if (!ok &&
        (strncmp(err->text, "the command line", 16) == 0 || strncmp(err->text, "--set", 5) == 0))
        err->usage = true;
    ini_free(&file);
    ini_free(&settings);
    return ok;
}

int main(int argc, char **argv)
{
    static const struct argp argp = {
        .options = options,
        .parser = take,
        .doc = "Owns a rig's event timer, and streams its records to 'couplet record'. It logs to "
               "standard error, and on SIGTERM closes the run cleanly.\v"
               "Examples:\n"
               "  coupletd --signal 0=periodic:40Hz\n"
               "  coupletd --device gpio:/dev/gpiochip0 --listen 0.0.0.0:5580 --keys keys"};
    struct parsing parsing = {0};
    signal(SIGXFSZ, SIG_IGN);
    argp_err_exit_status = 2;
    argp_parse(&argp, argc, argv, 0, NULL, &parsing);
    bool ok = !parsing.failed && (parsing.version ? puts("coupletd " COUPLET_VERSION) >= 0
                                                  : run(&parsing, &parsing.err));
    ini_free(&parsing.flags);
    if (ok)
        return 0;
    notice("%s", parsing.err.text);
    return parsing.err.usage ? 2 : 1;
}
