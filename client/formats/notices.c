#include "client/formats/notices.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void notices_add(struct notices *notices, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    char *copy = strdup(text);
    if (!copy || !ARRAY_PUSH(notices, copy)) {
        free(copy);
        notice("%s", text);
    }
}

void notices_print(const struct notices *notices)
{
    for (size_t i = 0; i < notices->count; i++)
        notice("%s", notices->at[i]);
}

void notices_free(struct notices *notices)
{
    for (size_t i = 0; i < notices->count; i++)
        free(notices->at[i]);
    ARRAY_FREE(notices);
}
