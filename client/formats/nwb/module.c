#include "client/formats/nwb/module.h"

#include "client/formats/nwb/nwb.h"

__attribute__((visibility("default")))
const struct nwb_module nwb_module = {COUPLET_VERSION, nwb_read, nwb_write};
