#include "client/formats/nwb/h5.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum {
    WHOLE_LIMIT = 1 << 24, /* elements that are read at once */
    TEXTS_LIMIT = 1 << 28, /* bytes of texts of a fixed length */
    PATHS_LIMIT = 1 << 20
};

struct h5_path h5_join(const char *group, const char *name)
{
    struct h5_path path;
    snprintf(path.at, sizeof path.at, "%.250s/%.250s", group, name);
    return path;
}

hid_t h5_note(struct h5 *h5, hid_t result)
{
    if (result < 0 && !h5->failed) {
        h5->failed = true;
        h5->cause = errno;
    }
    return result;
}

static hid_t text_type(H5T_cset_t characters)
{
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, H5T_VARIABLE);
    H5Tset_cset(type, characters);
    return type;
}

/* Texts count as metadata, and those that have been written are not needed again. */
static void keep_cache_small(hid_t access)
{
    H5AC_cache_config_t cache = {.version = H5AC__CURR_CACHE_CONFIG_VERSION};
    if (H5Pget_mdc_config(access, &cache) < 0)
        return;
    cache.initial_size = cache.min_size = cache.max_size = 1 << 19;
    H5Pset_mdc_config(access, &cache);
}

bool h5_open(struct h5 *h5, const char *path, bool create, struct error *err)
{
    /* The library's own work at exit crashes on a file that could not be closed. */
    H5dont_atexit();
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    *h5 = (struct h5){.text = text_type(H5T_CSET_UTF8), .date = text_type(H5T_CSET_ASCII)};
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fclose_degree(access, H5F_CLOSE_STRONG);
    H5Pset_file_locking(access, false, true); /* many network file systems have no locks */
    if (create)
        keep_cache_small(access);
    errno = 0;
    h5->file = h5_note(h5, create ? H5Fcreate(path, H5F_ACC_EXCL, H5P_DEFAULT, access)
                                  : H5Fopen(path, H5F_ACC_RDONLY, access));
    H5Pclose(access);
    if (h5->failed && !create && h5->cause != EACCES)
        return FAIL(err, "it cannot be opened as HDF5, so it is cut short or no NWB file");
    return h5_check(h5, err);
}

bool h5_check(const struct h5 *h5, struct error *err)
{
    return !h5->failed ||
           FAIL(err, "%s",
                h5->cause && h5->cause != ENOENT
                    ? strerror(h5->cause)
                    : "HDF5 failed: the file is damaged, or compressed in a way it lacks");
}

void h5_close(struct h5 *h5)
{
    if (h5->file > 0)
        h5_note(h5, H5Fclose(h5->file));
    if (h5->text > 0) {
        H5Tclose(h5->text);
        H5Tclose(h5->date);
    }
    h5->file = h5->text = 0;
    arena_free(&h5->arena);
}

static hid_t type_of(const struct h5 *h5, enum h5_kind kind, bool in_file)
{
    switch (kind) {
    case H5_I64:
        return in_file ? H5T_STD_I64LE : H5T_NATIVE_INT64;
    case H5_U64:
        return in_file ? H5T_STD_U64LE : H5T_NATIVE_UINT64;
    case H5_I32:
        return in_file ? H5T_STD_I32LE : H5T_NATIVE_INT32;
    case H5_I16:
        return in_file ? H5T_STD_I16LE : H5T_NATIVE_INT32;
    case H5_F64:
        return in_file ? H5T_IEEE_F64LE : H5T_NATIVE_DOUBLE;
    default:
        return kind == H5_DATE ? h5->date : h5->text;
    }
}

static hid_t space_of(size_t count, size_t width)
{
    return count == H5_SCALAR
               ? H5Screate(H5S_SCALAR)
               : H5Screate_simple(width > 1 ? 2 : 1, (hsize_t[]){count, width}, NULL);
}

void h5_group(struct h5 *h5, const char *path)
{
    if (!h5->failed && !h5_has(h5, path))
        H5Gclose(h5_note(h5, H5Gcreate2(h5->file, path, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)));
}

static void write_attribute(struct h5 *h5, const char *path, const char *name, hid_t in_file,
                            hid_t in_memory, size_t count, const void *data)
{
    if (h5->failed)
        return;
    hid_t space = space_of(count, 1);
    hid_t attribute = H5Acreate_by_name(h5->file, path, name, in_file, space, H5P_DEFAULT,
                                        H5P_DEFAULT, H5P_DEFAULT);
    h5_note(h5, H5Awrite(h5_note(h5, attribute), in_memory, data));
    h5_note(h5, H5Aclose(attribute));
    H5Sclose(space);
}

void h5_attribute(struct h5 *h5, const char *path, const char *name, enum h5_kind kind,
                  size_t count, const void *data)
{
    write_attribute(h5, path, name, type_of(h5, kind, true), type_of(h5, kind, false), count, data);
}

void h5_text_attribute(struct h5 *h5, const char *path, const char *name, const char *text)
{
    h5_attribute(h5, path, name, H5_TEXT, H5_SCALAR, &text);
}

void h5_reference_attribute(struct h5 *h5, const char *path, const char *name, const char *target)
{
    hobj_ref_t reference;
    h5_note(h5, H5Rcreate(&reference, h5->file, target, H5R_OBJECT, -1));
    write_attribute(h5, path, name, H5T_STD_REF_OBJ, H5T_STD_REF_OBJ, H5_SCALAR, &reference);
}

hid_t h5_create(struct h5 *h5, const char *path, enum h5_kind kind, size_t count, size_t width)
{
    if (h5->failed)
        return H5I_INVALID_HID;
    hid_t space = space_of(count, width);
    hid_t dataset = h5_note(h5, H5Dcreate2(h5->file, path, type_of(h5, kind, true), space,
                                           H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    H5Sclose(space);
    return dataset;
}

void h5_dataset(struct h5 *h5, const char *path, enum h5_kind kind, size_t count, const void *data)
{
    hid_t dataset = h5_create(h5, path, kind, count, 1);
    if (dataset < 0)
        return;
    if (count > 0)
        h5_note(h5,
                H5Dwrite(dataset, type_of(h5, kind, false), H5S_ALL, H5S_ALL, H5P_DEFAULT, data));
    h5_note(h5, H5Dclose(dataset));
}

/* Selects whole rows of a dataset of at most `rank` dimensions, 1 or 2. The caller closes both
 * spaces. */
static bool select_part(struct h5 *h5, hid_t dataset, int rank, hsize_t first, hsize_t count,
                        hid_t spaces[2])
{
    hsize_t sizes[2] = {0, 1};
    spaces[1] = h5_note(h5, H5Dget_space(dataset));
    int found = H5Sget_simple_extent_ndims(spaces[1]);
    h5_note(h5,
            found >= 1 && found <= rank ? H5Sget_simple_extent_dims(spaces[1], sizes, NULL) : -1);
    sizes[0] = count;
    spaces[0] = space_of((size_t)count, (size_t)sizes[1]);
    return !h5->failed && count > 0 &&
           h5_note(h5, H5Sselect_hyperslab(spaces[1], H5S_SELECT_SET, (hsize_t[]){first, 0}, NULL,
                                           sizes, NULL)) >= 0;
}

void h5_write_part(struct h5 *h5, hid_t dataset, enum h5_kind kind, uint64_t first, size_t count,
                   const void *data)
{
    hid_t spaces[2];
    if (select_part(h5, dataset, 2, first, count, spaces))
        h5_note(h5, H5Dwrite(dataset, type_of(h5, kind, false), spaces[0], spaces[1], H5P_DEFAULT,
                             data));
    H5Sclose(spaces[0]);
    H5Sclose(spaces[1]);
}

void h5_read_part(struct h5 *h5, hid_t dataset, enum h5_kind kind, uint64_t first, size_t count,
                  void *data)
{
    hid_t spaces[2];
    if (select_part(h5, dataset, 1, first, count, spaces))
        h5_note(h5, H5Dread(dataset, type_of(h5, kind, false), spaces[0], spaces[1], H5P_DEFAULT,
                            data));
    H5Sclose(spaces[0]);
    H5Sclose(spaces[1]);
}

bool h5_has(const struct h5 *h5, const char *path)
{
    return H5Lexists(h5->file, path, H5P_DEFAULT) > 0;
}

enum h5_kind h5_inspect(const struct h5 *h5, const char *path, uint64_t *count)
{
    hid_t dataset = H5Dopen2(h5->file, path, H5P_DEFAULT);
    hid_t space = H5Dget_space(dataset);
    hid_t type = H5Dget_type(dataset);
    H5T_class_t class = H5Tget_class(type);
    hssize_t points = H5Sget_simple_extent_npoints(space);
    *count = points < 0 ? 0 : (uint64_t)points;
    H5Tclose(type);
    H5Sclose(space);
    H5Dclose(dataset);
    if (class == H5T_INTEGER || class == H5T_ENUM)
        return H5_I64;
    return class == H5T_FLOAT ? H5_F64 : class == H5T_STRING ? H5_TEXT : H5_OTHER;
}

bool h5_is_single_precision(const struct h5 *h5, const char *path)
{
    hid_t dataset = H5Dopen2(h5->file, path, H5P_DEFAULT);
    hid_t type = H5Dget_type(dataset);
    bool single = H5Tget_class(type) == H5T_FLOAT && H5Tget_size(type) <= sizeof(float);
    H5Tclose(type);
    H5Dclose(dataset);
    return single;
}

static herr_t read_raw(hid_t object, hid_t type, void *data)
{
    return H5Iget_type(object) == H5I_ATTR
               ? H5Aread(object, type, data)
               : H5Dread(object, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, data);
}

/* Texts of either a fixed or a free length, from a dataset or an attribute. Closes `stored`. */
static char **read_texts(struct h5 *h5, hid_t object, hid_t stored, size_t count)
{
    hid_t type = H5Tget_native_type(stored, H5T_DIR_DEFAULT);
    bool free_length = H5Tis_variable_str(type) > 0;
    size_t size = H5Tget_size(type);
    bool fits = H5Tget_class(type) == H5T_STRING && (uint64_t)size * count <= TEXTS_LIMIT;
    char **texts = fits ? arena_take(&h5->arena, count + 1, sizeof *texts) : NULL;
    char *raw = texts && !free_length ? arena_take(&h5->arena, count + 1, size) : (char *)texts;
    bool read = raw && h5_note(h5, read_raw(object, type, raw)) >= 0;
    bool ok = read;
    for (size_t i = 0; read && i < count; i++) {
        char *text = free_length ? texts[i] : raw + i * size;
        size_t length = text ? strnlen(text, free_length ? SIZE_MAX / 2 : size) : 0;
        texts[i] = arena_take(&h5->arena, length + 1, 1);
        ok &= texts[i] != NULL;
        if (texts[i] && text)
            memcpy(texts[i], text, length);
        if (free_length)
            H5free_memory(text);
    }
    H5Tclose(type);
    H5Tclose(stored);
    return ok ? texts : NULL;
}

void *h5_read(struct h5 *h5, const char *path, enum h5_kind kind, uint64_t count)
{
    uint64_t held;
    enum h5_kind stored = h5_inspect(h5, path, &held);
    if (held != count || count > WHOLE_LIMIT || stored == H5_OTHER ||
        (stored == H5_TEXT) != (kind == H5_TEXT))
        return NULL;
    hid_t dataset = H5Dopen2(h5->file, path, H5P_DEFAULT);
    void *data = kind == H5_TEXT ? read_texts(h5, dataset, H5Dget_type(dataset), (size_t)count)
                                 : arena_take(&h5->arena, (size_t)count + 1, sizeof(int64_t));
    if (data && kind != H5_TEXT &&
        h5_note(h5, read_raw(dataset, type_of(h5, kind, false), data)) < 0)
        data = NULL;
    H5Dclose(dataset);
    return data;
}

char **h5_read_attribute(struct h5 *h5, const char *path, const char *name, size_t *count)
{
    hid_t attribute = H5Aopen_by_name(h5->file, path, name, H5P_DEFAULT, H5P_DEFAULT);
    hid_t space = H5Aget_space(attribute);
    hssize_t points = H5Sget_simple_extent_npoints(space);
    char **texts = points > 0 && points <= WHOLE_LIMIT
                       ? read_texts(h5, attribute, H5Aget_type(attribute), (size_t)points)
                       : NULL;
    *count = texts ? (size_t)points : 0;
    H5Sclose(space);
    H5Aclose(attribute);
    return texts;
}

struct h5_listing {
    struct h5 *h5;
    struct h5_paths *paths;
    bool too_many;
};

static herr_t list_link(hid_t group, const char *name, const H5L_info_t *info, void *context)
{
    struct h5_listing *listing = context;
    (void)group, (void)info;
    listing->too_many = listing->paths->count == PATHS_LIMIT;
    char *path = listing->too_many ? NULL : arena_take(&listing->h5->arena, strlen(name) + 2, 1);
    if (path)
        snprintf(path, strlen(name) + 2, "/%s", name);
    return path && ARRAY_PUSH(listing->paths, path) ? 0 : -1;
}

bool h5_list(struct h5 *h5, struct h5_paths *paths, struct error *err)
{
    struct h5_listing listing = {h5, paths, false};
    errno = 0;
    h5_note(h5, H5Lvisit(h5->file, H5_INDEX_NAME, H5_ITER_INC, list_link, &listing));
    return listing.too_many
               ? FAIL(err, "it holds more than %d objects, which is the limit", PATHS_LIMIT)
               : h5_check(h5, err);
}

const char *h5_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

bool h5_is_in(const char *path, const char *group)
{
    size_t length = strlen(group);
    return strncmp(path, group, length) == 0 && h5_name(path) == path + length + 1;
}
