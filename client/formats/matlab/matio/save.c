#include "client/formats/matlab/matio/matio_calls.h"

#include <errno.h>
#include <string.h>

/* NULL if memory runs out. */
/* NOLINTNEXTLINE(misc-no-recursion): an export is a few levels deep. */
static matvar_t *make_array(const struct matlab_value *value)
{
    size_t dims[] = {value->dims[0], value->dims[1]};
    void *data = (void *)value->data;
    if (value->kind == MATLAB_NUMBERS)
        return Mat_VarCreate(value->name, matio_classes[value->type], matio_types[value->type], 2,
                             dims, data, MAT_F_DONT_COPY_DATA);
    if (value->kind == MATLAB_TEXT)
        return Mat_VarCreate(value->name, MAT_C_CHAR, MAT_T_UTF16, 2, dims, data,
                             MAT_F_DONT_COPY_DATA);
    bool cell = value->kind == MATLAB_CELL;
    matvar_t *array =
        cell ? Mat_VarCreate(value->name, MAT_C_CELL, MAT_T_CELL, 2, dims, NULL, 0) : NULL;
    const char **names = cell ? NULL : calloc(value->fields + 1, sizeof *names);
    for (size_t f = 0; names && f < value->fields; f++)
        names[f] = value->items[f].name;
    if (names)
        array = Mat_VarCreateStruct(value->name, 2, dims, names, (unsigned)value->fields);
    free(names);
    /* Nothing is freed, as the process ends with the file. So elements can share an array. */
    matvar_t **made = calloc(value->count * value->fields + 1, sizeof(matvar_t *));
    for (size_t i = 0; array && i < value->count * value->fields; i++) {
        size_t place = matlab_item_place(value, i);
        if (!made || !(made[place] || (made[place] = make_array(&value->items[place])))) {
            array = NULL;
            break;
        }
        matvar_t *item = made[place];
        if (cell)
            Mat_VarSetCell(array, (int)i, item);
        else
            Mat_VarSetStructFieldByIndex(array, i % value->fields, i / value->fields, item);
    }
    free(made);
    return array;
}

/* libmatio overlooks writes that fail, so the file is read back. */
bool matio_save(const char *path, const struct matlab_value *variables, bool hdf5,
                struct error *err)
{
    errno = 0;
    mat_t *mat = Mat_CreateVer(path,
                               hdf5 ? "MATLAB 7.3 MAT-file, Created by: Couplet " COUPLET_VERSION
                                      ", HDF5 schema 1.00 ."
                                    : "MATLAB 5.0 MAT-file, Created by: Couplet " COUPLET_VERSION,
                               hdf5 ? MAT_FT_MAT73 : MAT_FT_MAT5);
    bool ok = mat != NULL;
    int cause = ok ? 0 : errno;
    for (size_t i = 0; ok && i < variables->fields; i++) {
        matvar_t *array = make_array(&variables->items[i]);
        errno = 0;
        ok = (array && Mat_VarWrite(mat, array, MAT_COMPRESSION_ZLIB) == 0);
        cause = errno == ENOSPC || errno == EFBIG || errno == EDQUOT || errno == EIO ? errno
                : array                                                              ? 0
                                                                                     : ENOMEM;
        ok = ok && !cause;
    }
    ok = ok && Mat_Close(mat) == 0;
    cause = cause ? cause : errno;
    size_t count = 0;
    struct mat5_variables written = {0};
    ok = ok && (hdf5 ? matio_load(path, NULL, &count, err) : mat5_check(path, &written, err));
    free(written.at);
    return (ok && count + written.count == variables->fields) ||
           FAIL(err, "%s", cause ? strerror(cause) : "libmatio did not write all of it");
}
