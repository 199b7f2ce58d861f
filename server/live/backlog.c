#include "server/live/backlog.h"

#include "common/base/clocks.h"

#include <string.h>

size_t backlog_log_bytes(const struct slice *slice)
{
    size_t bytes = slice->gaps.count * sizeof(struct gap) +
                   slice->windows.count * sizeof(struct window_change);
    for (size_t i = 0; i < slice->notes.count; i++)
        bytes += sizeof(struct note) + strlen(slice->notes.at[i].text);
    for (size_t i = 0; i < slice->trials.count; i++) {
        const struct labels *conditions = &slice->trials.at[i].conditions;
        bytes += sizeof(struct trial);
        for (const struct label *each = conditions->at; each < conditions->at + conditions->count;
             each++)
            bytes += sizeof *each + strlen(each->key) + strlen(each->value);
    }
    return bytes;
}

bool backlog_copy_log(struct slice *to, const struct slice *from)
{
    struct error ignored;
    bool ok = !from->gaps.count || ARRAY_APPEND(&to->gaps, from->gaps.at, from->gaps.count);
    ok = ok && (!from->windows.count ||
                ARRAY_APPEND(&to->windows, from->windows.at, from->windows.count));
    for (size_t i = 0; ok && i < from->trials.count; i++)
        ok = trials_add(&to->trials, &from->trials.at[i], &ignored);
    for (size_t i = 0; ok && i < from->notes.count; i++)
        ok = notes_add(&to->notes, &from->notes.at[i], &ignored);
    return ok;
}

bool backlog_copy_windows(const struct backlog *past, struct slice *to)
{
    for (uint32_t rest = past->window_lines; rest; rest &= rest - 1)
        if (!ARRAY_PUSH(&to->windows, past->windows[__builtin_ctz(rest)]))
            return false;
    return true;
}

static void begin_half(struct backlog_half *half, const struct backlog *past, tick_t tick,
                       int64_t now_ns)
{
    slice_clear(&half->slice);
    if (!backlog_copy_windows(past, &half->slice))
        slice_clear(&half->slice); /* they are soon stated again */
    half->from = half->slice.until = tick;
    half->from_ns = now_ns;
    half->item_bytes = 0;
    half->before = past->total;
}

void backlog_forget(struct backlog *past, tick_t tick, int64_t now_ns)
{
    past->total.base.descriptor = &couplet__live__counts__descriptor;
    begin_half(&past->older, past, tick, now_ns);
    begin_half(&past->newer, past, tick, now_ns);
}

static bool append(struct slice *to, const struct slice *from)
{
    to->until = from->until;
    return (!from->edges.count || ARRAY_APPEND(&to->edges, from->edges.at, from->edges.count)) &&
           backlog_copy_log(to, from);
}

void backlog_add(struct backlog *past, const struct slice *slice, int64_t events, int64_t now_ns)
{
    struct backlog_half *newer = &past->newer;
    size_t item_bytes = backlog_log_bytes(slice);
    if (newer->slice.edges.count + slice->edges.count > BACKLOG_HALF_EDGES ||
        newer->item_bytes + item_bytes > BACKLOG_HALF_ITEM_BYTES ||
        now_ns - newer->from_ns > BACKLOG_HALF_SECONDS * NS_PER_S) {
        struct backlog_half spare = past->older;
        past->older = *newer;
        *newer = spare;
        begin_half(newer, past, past->older.slice.until, now_ns);
    }
    for (size_t i = 0; i < slice->windows.count; i++) {
        past->windows[slice->windows.at[i].window.line] = slice->windows.at[i];
        past->window_lines |= 1U << slice->windows.at[i].window.line;
    }
    past->total.events += (uint64_t)events;
    past->total.gaps += slice->gaps.count;
    past->total.trials += slice->trials.count;
    past->total.notes += slice->notes.count;
    newer->item_bytes += item_bytes;
    if (slice->edges.count > BACKLOG_HALF_EDGES || item_bytes > BACKLOG_HALF_ITEM_BYTES ||
        !append(&newer->slice, slice))
        backlog_forget(past, slice->until, now_ns);
}

bool backlog_copy(const struct backlog *past, struct slice *whole)
{
    return append(whole, &past->older.slice) && append(whole, &past->newer.slice);
}

void backlog_free(struct backlog *past)
{
    slice_free(&past->older.slice);
    slice_free(&past->newer.slice);
}
