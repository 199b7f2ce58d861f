#include "common/base/labels.h"

#include "common/base/text.h"

#include <string.h>

static struct label *find(const struct labels *labels, const char *key)
{
    for (size_t i = 0; i < labels->count; i++)
        if (strcmp(labels->at[i].key, key) == 0)
            return &labels->at[i];
    return NULL;
}

bool label_text_check(const char *what, const char *text, size_t limit, struct error *err)
{
    if (strlen(text) > limit)
        return FAIL(err, "%s has %zu bytes; the limit is %zu", what, strlen(text), limit);
    return text_is_utf8(text) || FAIL(err, "%s is not UTF-8 text: '%.40s'", what, text);
}

static bool append(struct labels *labels, const char *key, const char *value)
{
    struct label label = {strdup(key), strdup(value)};
    if (label.key && label.value && ARRAY_PUSH(labels, label))
        return true;
    free(label.key);
    free(label.value);
    return false;
}

static bool make_own(struct labels *labels)
{
    struct labels own = {0};
    for (size_t i = 0; i < labels->count; i++)
        if (!append(&own, labels->at[i].key, labels->at[i].value)) {
            labels_free(&own);
            return false;
        }
    *labels = own;
    return true;
}

bool labels_set(struct labels *labels, const char *key, const char *value, struct error *err)
{
    if (!*key || strchr(key, '='))
        return FAIL(err, "'%.40s' cannot be a label's key: it is empty or holds '='", key);
    if (!label_text_check("a label's key", key, LABEL_KEY_LIMIT, err) ||
        !label_text_check("a label's value", value, LABEL_VALUE_LIMIT, err))
        return false;
    if (labels->room == 0 && labels->count > 0 && !make_own(labels))
        return FAIL_MEMORY(err);
    struct label *known = find(labels, key);
    if (known)
        return text_set(&known->value, value) || FAIL_MEMORY(err);
    if (labels->count == LABELS_LIMIT)
        return FAIL(err, "too many labels; the limit is %d", LABELS_LIMIT);
    return append(labels, key, value) || FAIL_MEMORY(err);
}

bool labels_extend(struct labels *labels, const char *key, const char *joint, const char *value,
                   struct error *err)
{
    const char *earlier = joint ? labels_get(labels, key) : NULL;
    const char *parts[] = {earlier, joint, value};
    char both[2 * LABEL_VALUE_LIMIT] = "";
    for (size_t i = 0; earlier && i < COUNT_OF(parts); i++)
        text_append(both, sizeof both, parts[i]);
    return labels_set(labels, key, earlier ? both : value, err);
}

bool labels_parse(struct labels *labels, const char *text, struct error *err)
{
    const char *equals = strchr(text, '=');
    if (!equals)
        return FAIL_USAGE(err, "'%.40s' is not KEY=VALUE", text);
    char *key = strndup(text, (size_t)(equals - text));
    bool ok = key ? labels_set(labels, text_trim(key), equals + 1, err) : FAIL_MEMORY(err);
    free(key);
    return ok;
}

bool labels_copy(struct labels *to, const struct labels *from, struct error *err)
{
    for (size_t i = 0; i < from->count; i++)
        if (!labels_set(to, from->at[i].key, from->at[i].value, err))
            return false;
    return true;
}

const char *labels_get(const struct labels *labels, const char *key)
{
    const struct label *label = find(labels, key);
    return label ? label->value : NULL;
}

void labels_free(struct labels *labels)
{
    if (labels->room == 0)
        *labels = (struct labels){0};
    for (size_t i = 0; i < labels->count; i++) {
        free(labels->at[i].key);
        free(labels->at[i].value);
    }
    ARRAY_FREE(labels);
}
