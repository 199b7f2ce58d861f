/* A protocol's text, through to its timetable. What follows a NUL is taken as a --set. */
#include "client/stimulus/timetable.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_timetable(const Couplet__Settings *settings)
{
    for (size_t i = 1; i < settings->n_timetable; i++)
        if (settings->timetable[i]->time < settings->timetable[i - 1]->time)
            abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = calloc(size + 1, 1);
    struct protocol protocol = {0};
    struct stage stage;
    struct plan plan = {0};
    struct arena arena = {0};
    Couplet__Settings settings = COUPLET__SETTINGS__INIT;
    struct error err;
    if (!text)
        return 0;
    memcpy(text, data, size);
    bool ok = protocol_load_text(&protocol, "fuzz.ini", text, &err);
    for (size_t at = strlen(text) + 1; ok && at < size; at += strlen(text + at) + 1)
        ok = protocol_set(&protocol, text + at, &err);
    if (ok && protocol_read(&protocol, &err) && stage_read(NULL, protocol.kind, &stage, &err) &&
        plan_make(&protocol, &stage, size, &plan, &err) &&
        timetable_compile(&plan, &arena, &settings, &err))
        check_timetable(&settings);
    arena_free(&arena);
    plan_free(&plan);
    protocol_free(&protocol);
    free(text);
    return 0;
}
