#include "client/formats/matlab/matio/matio_calls.h"

#include <errno.h>
#include <string.h>

enum {
    PIECE_BYTES = 1 << 20
};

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

/* libmatio overlooks writes that fail, but errno often tells of them. */
static bool check_call(bool succeeded, struct error *err)
{
    if (errno == ENOSPC || errno == EFBIG || errno == EDQUOT || errno == EIO)
        return FAIL(err, "%s", strerror(errno));
    return succeeded || FAIL(err, MATLAB_NOT_WHOLE);
}

static bool write_whole(mat_t *mat, const struct matlab_value *value, struct error *err)
{
    matvar_t *array = make_array(value);
    errno = 0;
    return array ? check_call(Mat_VarWrite(mat, array, MAT_COMPRESSION_ZLIB) == 0, err)
                 : FAIL_MEMORY(err);
}

static bool is_long_row_of_bytes(const struct matlab_value *value)
{
    return value->kind == MATLAB_NUMBERS && value->type == MATLAB_UINT8 && value->dims[0] == 1 &&
           value->count > PIECE_BYTES;
}

/* HDF5 takes about a byte of memory for each element that it compresses in one call. */
static bool write_in_pieces(mat_t *mat, const struct matlab_value *row, struct error *err)
{
    for (size_t at = 0; at < row->count; at += PIECE_BYTES) {
        struct matlab_value piece = *row;
        piece.data = (const uint8_t *)row->data + at;
        piece.dims[1] = LESSER(row->count - at, (size_t)PIECE_BYTES);
        matvar_t *array = make_array(&piece);
        if (!array)
            return FAIL_MEMORY(err);
        errno = 0;
        if (!check_call(Mat_VarWriteAppend(mat, array, MAT_COMPRESSION_ZLIB, 2) == 0, err))
            return false;
    }
    return true;
}

bool matio_save(const char *path, const struct matlab_value *variables, bool hdf5,
                struct error *err)
{
    errno = 0;
    mat_t *mat = Mat_CreateVer(path,
                               hdf5 ? "MATLAB 7.3 MAT-file, Created by: Couplet " COUPLET_VERSION
                                      ", HDF5 schema 1.00 ."
                                    : "MATLAB 5.0 MAT-file, Created by: Couplet " COUPLET_VERSION,
                               hdf5 ? MAT_FT_MAT73 : MAT_FT_MAT5);
    if (!mat)
        return FAIL(err, "%s", errno ? strerror(errno) : MATLAB_NOT_WHOLE);
    for (size_t i = 0; i < variables->fields; i++) {
        const struct matlab_value *value = &variables->items[i];
        if (!(hdf5 && is_long_row_of_bytes(value) ? write_in_pieces : write_whole)(mat, value, err))
            return false;
    }
    errno = 0;
    return check_call(Mat_Close(mat) == 0, err);
}

bool matio_count(const char *path, bool hdf5, size_t *count, struct error *err)
{
    if (hdf5)
        return matio_load(path, NULL, count, err);
    struct mat5_variables written = {0};
    bool ok = mat5_check(path, &written, err);
    *count = written.count;
    free(written.at);
    return ok;
}
