#include "client/formats/npy.h"

#include "client/formats/format.h"
#include "client/formats/output_file.h"
#include "client/formats/run_builder.h"
#include "common/base/text.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#define MAGIC "\x93NUMPY"
#define NOT_NUMBERS "its elements are not plain numbers; save an array of integers or floats"

enum {
    HEADER_LIMIT = 1 << 16
};

static bool read_header(FILE *file, char *header, struct error *err)
{
    uint8_t start[12] = {0};
    if (fread(start, 1, 10, file) != 10 || memcmp(start, MAGIC, strlen(MAGIC)) != 0)
        return FAIL(err, "it is not a NumPy array");
    if (start[6] < 1 || start[6] > 3)
        return FAIL(err, "it is a NumPy array of version %d, and only 1 to 3 are known", start[6]);
    size_t length = start[8] | (size_t)start[9] << 8;
    if ((start[6] > 1 && (fread(start + 10, 1, 2, file) != 2 || start[10] || start[11])) ||
        fread(header, 1, length, file) != length)
        return FAIL(err, "its header is damaged");
    header[length] = '\0';
    return true;
}

/* What follows the key's colon, or "". */
static const char *value_of(const char *header, const char *key)
{
    const char *found = strstr(header, key);
    const char *colon = found ? strchr(found, ':') : NULL;
    return colon ? colon + 1 + strspn(colon + 1, " ") : "";
}

static bool parse_type(const char *text, struct npy *npy, struct error *err)
{
    if (*text && strncmp(text + 1, "|S", 2) == 0) {
        npy->kind = 'S';
        npy->size = strtoul(text + 3, NULL, 10);
        return (npy->size > 0 && npy->size < HEADER_LIMIT) || FAIL(err, "its header is damaged");
    }
    if (strlen(text) < 5 || !strchr("'\"", text[0]) || text[4] != text[0] ||
        !strchr("<>|", text[1]) || !strchr("iuf", text[2]) ||
        !strchr(text[2] == 'f' ? "48" : "1248", text[3]))
        return FAIL(err, NOT_NUMBERS);
    npy->big_endian = text[1] == '>';
    npy->kind = text[2];
    npy->size = (size_t)(text[3] - '0');
    return true;
}

static bool parse_shape(const char *text, struct npy *npy, struct error *err)
{
    npy->count = 1;
    if (*text++ != '(')
        return FAIL(err, "its header is damaged");
    while (*(text += strspn(text, " ,L")) != ')') {
        char *end;
        if (*text < '0' || *text > '9')
            return FAIL(err, "its header is damaged");
        uint64_t length = strtoull(text, &end, 10);
        if (length > 1 && npy->count > 1)
            return FAIL(err, "it is a matrix; save one row or column, or save it as text");
        npy->count *= length;
        text = end;
    }
    return true;
}

static bool open_array(const char *path, struct npy *npy, uint64_t *held, struct error *err)
{
    struct stat status;
    char header[HEADER_LIMIT];
    *npy = (struct npy){.file = fopen(path, "rbe")};
    if (!npy->file || fstat(fileno(npy->file), &status) != 0)
        return FAIL_ERRNO(err, "cannot read it");
    if (!read_header(npy->file, header, err) || !parse_type(value_of(header, "descr"), npy, err) ||
        !parse_shape(value_of(header, "shape"), npy, err))
        return false;
    *held = (uint64_t)(status.st_size - ftello(npy->file)) / npy->size;
    return true;
}

bool npy_open_as_written(const char *path, struct npy *npy, struct error *err)
{
    uint64_t held;
    if (!open_array(path, npy, &held, err))
        return false;
    npy->unfinished = held != npy->count;
    npy->count = held;
    return true;
}

bool npy_open(const char *path, struct npy *npy, struct error *err)
{
    uint64_t held;
    if (!open_array(path, npy, &held, err))
        return false;
    if (npy->kind == 'S')
        return FAIL(err, NOT_NUMBERS);
    return held == npy->count ||
           FAIL(err,
                "it holds %" PRIu64 " elements, but its header states %" PRIu64
                "; copy or save it again",
                held, npy->count);
}

bool npy_skip(struct npy *npy, uint64_t count)
{
    return fseeko(npy->file, (off_t)(count * npy->size), SEEK_CUR) == 0;
}

bool npy_text(struct npy *npy, char *text, size_t size, struct error *err)
{
    char whole[HEADER_LIMIT];
    if (npy->kind != 'S')
        return FAIL(err, "its elements are not texts");
    if (fread(whole, npy->size, 1, npy->file) != 1)
        return FAIL(err, "it cannot be read to its end");
    whole[npy->size] = '\0';
    text_copy(text, size, whole);
    return true;
}

/* One of *whole and *real is set, as the kind says. */
static bool read_element(struct npy *npy, int64_t *whole, double *real, struct error *err)
{
    uint8_t bytes[8];
    if (npy->kind == 'S')
        return FAIL(err, NOT_NUMBERS);
    if ((fread_unlocked)(bytes, npy->size, 1, npy->file) != 1)
        return FAIL(err, "it cannot be read to its end");
    size_t top = npy->big_endian ? 0 : npy->size - 1;
    uint64_t bits = npy->kind == 'i' && bytes[top] & 0x80 ? UINT64_MAX : 0;
    for (size_t i = 0; i < npy->size; i++)
        bits = bits << 8 | bytes[npy->big_endian ? i : top - i];
    float single;
    memcpy(&single, &(uint32_t){(uint32_t)bits}, sizeof single);
    memcpy(real, &bits, sizeof *real);
    *real = npy->size == sizeof single ? single : *real;
    *whole = (int64_t)bits;
    return npy->kind != 'u' || *whole >= 0 || FAIL(err, "%" PRIu64 " is out of range", bits);
}

bool npy_whole(struct npy *npy, int64_t *value, struct error *err)
{
    double real;
    if (!read_element(npy, value, &real, err))
        return false;
    if (npy->kind != 'f')
        return true;
    if (!(fabs(real) < 1e18) || real != floor(real))
        return FAIL(err, "%g is not a whole number", real);
    *value = (int64_t)real;
    return true;
}

bool npy_ticks(struct npy *npy, struct rate per_unit, tick_t *tick, struct error *err)
{
    int64_t whole;
    double real;
    if (!read_element(npy, &whole, &real, err))
        return false;
    if (npy->kind == 'f')
        return real_ticks(real, per_unit, tick) || FAIL(err, "%g is not a time in range", real);
    struct decimal number = {.digits = whole < 0 ? -(uint64_t)whole : (uint64_t)whole,
                             .negative = whole < 0};
    return decimal_ticks(number, per_unit, tick) ||
           FAIL(err, "%" PRId64 " is not a time in range", whole);
}

void npy_close(struct npy *npy)
{
    if (npy->file)
        fclose(npy->file);
    npy->file = NULL;
}

struct npy_header npy_header_of(const char *type, struct npy_shape shape)
{
    struct npy_header header;
    char lengths[64] = "";
    char fields[NPY_HEADER - 11];
    for (size_t i = 0, used = 0; i < shape.rank; i++)
        used += (size_t)snprintf(lengths + used, sizeof lengths - used, "%zu,", shape.lengths[i]);
    snprintf(fields, sizeof fields, "{'descr': '%.8s', 'fortran_order': False, 'shape': (%.56s), }",
             type, lengths);
    snprintf(header.at, sizeof header.at, "%s%c%c%c%c%-*s\n", MAGIC, 1, 0, NPY_HEADER - 10, 0,
             NPY_HEADER - 11, fields);
    return header;
}

bool npy_write_header(FILE *file, const char *type, int64_t count, struct error *err)
{
    struct npy_header header = npy_header_of(type, (struct npy_shape){1, {(size_t)count}});
    return (fseek(file, 0, SEEK_SET) == 0 || FAIL(err, "%s", strerror(errno))) &&
           output_file_write(file, header.at, NPY_HEADER, err);
}

/* An array on its own is the times of one unit. */
static bool read_times(struct run_builder *builder, const char *path, struct error *err)
{
    struct npy npy;
    struct rate per_unit;
    uint16_t unit;
    bool ok = npy_open(path, &npy, err) &&
              builder_ticks_per(builder, UNIT_UNKNOWN, &per_unit, err) &&
              builder_file_unit(builder, path, &unit, err);
    builder_say(builder, "a NumPy array of one unit's times (%s)",
                builder_unit_name(builder, UNIT_UNKNOWN));
    builder_file(builder)->single_precision = npy.kind == 'f' && npy.size == sizeof(float);
    for (uint64_t i = 0; ok && i < npy.count; i++) {
        tick_t tick;
        ok = (npy_ticks(&npy, per_unit, &tick, err) || FAIL_WITHIN(err, "element %" PRIu64, i)) &&
             builder_event(builder, tick, unit, err);
    }
    npy_close(&npy);
    return ok;
}

const struct file_format npy_format = {.name = "npy",
                                       .summary = "a NumPy array of one unit's times",
                                       .extensions = ".npy ",
                                       .signature = MAGIC,
                                       .read = read_times};
