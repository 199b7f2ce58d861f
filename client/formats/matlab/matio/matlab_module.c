#include "client/formats/matlab/matio/matio_calls.h"
#include "common/base/module.h"

const enum matio_types matio_types[MATLAB_TYPES] = {
    MAT_T_DOUBLE, MAT_T_SINGLE, MAT_T_INT8,   MAT_T_UINT8, MAT_T_INT16,
    MAT_T_UINT16, MAT_T_INT32,  MAT_T_UINT32, MAT_T_INT64, MAT_T_UINT64};
const enum matio_classes matio_classes[MATLAB_TYPES] = {
    MAT_C_DOUBLE, MAT_C_SINGLE, MAT_C_INT8,   MAT_C_UINT8, MAT_C_INT16,
    MAT_C_UINT16, MAT_C_INT32,  MAT_C_UINT32, MAT_C_INT64, MAT_C_UINT64};

MODULE_EXPORT const struct matlab_module matlab_module = {COUPLET_VERSION, matio_load, matio_save,
                                                          matio_count};
