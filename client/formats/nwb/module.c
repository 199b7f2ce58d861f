#include "client/formats/nwb/module.h"

#include "client/formats/nwb/nwb.h"
#include "common/module.h"

MODULE_EXPORT const struct nwb_module nwb_module = {COUPLET_VERSION, nwb_read, nwb_write};
