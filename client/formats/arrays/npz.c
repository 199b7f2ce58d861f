/* The records are those of PKWARE's APPNOTE.TXT, sections 4.3.7 to 4.3.16 and 4.5.3. */
#include "client/formats/arrays/npz.h"

#include "common/base/checksum.h"
#include "common/base/files.h"
#include "common/base/text.h"

#include <fcntl.h>
#include <string.h>

enum {
    ZIP64_VERSION = 45,
    FIRST_OF_1980 = 0x21, /* the date of every entry, so that equal results make equal files */
    NAME_ROOM = 96,
    WRITE_AHEAD_BYTES = 8 << 20,
    REPLACEMENT_CHARACTER = 0xFFFD
};
#define SEE_ZIP64 UINT32_MAX /* stands for a number that a record of 64 bits gives */

struct npz_entry {
    char name[NAME_ROOM];
    uint64_t offset, size;
    uint32_t checksum;
};

struct npz {
    struct draft draft;
    FILE *file;
    uint64_t written;
    ARRAY(struct npz_entry) entries;
};

struct zip_record {
    uint8_t at[NAME_ROOM + 128];
    size_t size;
};

static void put(struct zip_record *record, size_t bytes, uint64_t value)
{
    for (size_t i = 0; i < bytes; i++, value >>= 8)
        record->at[record->size++] = (uint8_t)value;
}

/* An entry has nearly the same header before its data as in the directory. */
static struct zip_record header_of(const struct npz_entry *entry, bool in_directory)
{
    struct zip_record record = {0};
    size_t zip64_size = in_directory ? 24 : 16;
    put(&record, 4, in_directory ? 0x02014B50 : 0x04034B50);
    put(&record, in_directory ? 2 : 0, ZIP64_VERSION); /* that made it */
    put(&record, 2, ZIP64_VERSION);                    /* that a reader needs */
    put(&record, 6, 0);                                /* no flags, no compression, midnight */
    put(&record, 2, FIRST_OF_1980);
    put(&record, 4, entry->checksum);
    put(&record, 4, SEE_ZIP64); /* the size as stored, and as read */
    put(&record, 4, SEE_ZIP64);
    put(&record, 2, strlen(entry->name));
    put(&record, 2, 4 + zip64_size);
    put(&record, in_directory ? 10 : 0, 0);        /* no comment, one disk, no attributes */
    put(&record, in_directory ? 4 : 0, SEE_ZIP64); /* the offset */
    for (const char *at = entry->name; *at; at++)
        put(&record, 1, (uint8_t)*at);
    put(&record, 2, 1); /* the tag of the 64-bit numbers */
    put(&record, 2, zip64_size);
    put(&record, 8, entry->size);
    put(&record, 8, entry->size);
    put(&record, in_directory ? 8 : 0, entry->offset);
    return record;
}

/* The three records that follow a directory, which lies from `start` to `end`. */
static struct zip_record ending_of(size_t entries, uint64_t start, uint64_t end)
{
    struct zip_record record = {0};
    put(&record, 4, 0x06064B50);
    put(&record, 8, 44); /* the size of the rest of this one */
    put(&record, 2, ZIP64_VERSION);
    put(&record, 2, ZIP64_VERSION);
    put(&record, 8, 0);       /* the numbers of this disk, and of the directory's */
    put(&record, 8, entries); /* on this disk, and in all */
    put(&record, 8, entries);
    put(&record, 8, end - start);
    put(&record, 8, start);

    put(&record, 4, 0x07064B50);
    put(&record, 4, 0); /* the disk of the record above, its offset, and how many disks */
    put(&record, 8, end);
    put(&record, 4, 1);

    put(&record, 4, 0x06054B50);
    put(&record, 4, 0);
    put(&record, 4, SEE_ZIP64); /* the entries, the directory's size, and its offset */
    put(&record, 4, SEE_ZIP64);
    put(&record, 4, SEE_ZIP64);
    put(&record, 2, 0); /* no comment */
    return record;
}

static bool cannot_write(const struct npz *npz, struct error *err)
{
    return FAIL_ERRNO(err, "cannot write %s", npz->draft.final);
}

static bool write_bytes(struct npz *npz, const void *bytes, size_t size, struct error *err)
{
    /* The disk can begin on what it has, so that the sync at the end is short. */
    if (npz->written / WRITE_AHEAD_BYTES != (npz->written + size) / WRITE_AHEAD_BYTES)
        sync_file_range(fileno(npz->file), 0, 0, SYNC_FILE_RANGE_WRITE);
    npz->written += size;
    return size == 0 || fwrite(bytes, 1, size, npz->file) == size || cannot_write(npz, err);
}

static bool write_record(struct npz *npz, struct zip_record record, struct error *err)
{
    return write_bytes(npz, record.at, record.size, err);
}

bool npz_open(const char *path, bool force, struct npz **npz, struct error *err)
{
    struct npz *made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(err);
    if (!draft_begin(&made->draft, path, force, err) ||
        !((made->file = fopen(made->draft.path, "wbxe")) || cannot_write(made, err)))
        return npz_close(made, false, err);
    *npz = made;
    return true;
}

bool npz_begin(struct npz *npz, const char *name, const char *type, struct npy_shape shape,
               struct error *err)
{
    struct npz_entry entry = {.offset = npz->written};
    snprintf(entry.name, sizeof entry.name, "%s.npy", name);
    return (ARRAY_PUSH(&npz->entries, entry) || FAIL_MEMORY(err)) &&
           write_record(npz, header_of(&entry, false), err) &&
           npz_add(npz, npy_header_of(type, shape).at, NPY_HEADER, err);
}

bool npz_add(struct npz *npz, const void *elements, size_t bytes, struct error *err)
{
    struct npz_entry *entry = &npz->entries.at[npz->entries.count - 1];
    entry->size += bytes;
    entry->checksum = checksum_continue(entry->checksum, elements, bytes);
    return write_bytes(npz, elements, bytes, err);
}

/* Returns how many characters it has. `wide` may be NULL. */
static size_t widen(const char *text, uint32_t *wide)
{
    size_t count = 0;
    for (; text && *text; count++) {
        uint32_t character;
        size_t length = text_decode(text, &character);
        if (wide)
            wide[count] = length ? character : REPLACEMENT_CHARACTER;
        text += length ? length : 1;
    }
    return count;
}

bool npz_texts(struct npz *npz, const char *name, const char *const *texts, struct npy_shape shape,
               struct error *err)
{
    size_t count = 1;
    size_t width = 1;
    for (size_t i = 0; i < shape.rank; i++)
        count *= shape.lengths[i];
    for (size_t i = 0; i < count; i++)
        width = GREATER(width, widen(texts[i], NULL));
    char type[32];
    snprintf(type, sizeof type, "<U%zu", width);
    uint32_t *wide = calloc(width, sizeof *wide);
    bool ok = (wide || FAIL_MEMORY(err)) && npz_begin(npz, name, type, shape, err);
    for (size_t i = 0; ok && i < count; i++) {
        memset(wide, 0, width * sizeof *wide);
        widen(texts[i], wide);
        ok = npz_add(npz, wide, width * sizeof *wide, err);
    }
    free(wide);
    return ok;
}

/* Adds the directory, and gives each entry's own header its size and checksum. */
static bool finish(struct npz *npz, struct error *err)
{
    uint64_t start = npz->written;
    bool ok = true;
    for (size_t i = 0; ok && i < npz->entries.count; i++)
        ok = write_record(npz, header_of(&npz->entries.at[i], true), err);
    ok = ok && write_record(npz, ending_of(npz->entries.count, start, npz->written), err);
    for (size_t i = 0; ok && i < npz->entries.count; i++) {
        const struct npz_entry *entry = &npz->entries.at[i];
        ok = (fseeko(npz->file, (off_t)entry->offset, SEEK_SET) == 0 || cannot_write(npz, err)) &&
             write_record(npz, header_of(entry, false), err);
    }
    return ok;
}

bool npz_close(struct npz *npz, bool ok, struct error *err)
{
    if (!npz)
        return ok;
    ok = ok && finish(npz, err);
    if (npz->file && fclose(npz->file) != 0 && ok)
        ok = cannot_write(npz, err);
    ok = ok && draft_publish(&npz->draft, err);
    draft_discard(&npz->draft);
    free(npz->entries.at);
    free(npz);
    return ok;
}
