find_library(CSV_LIBRARY csv REQUIRED)
couplet_library(couplet_formats FOLDERS arrays building logs matlab staging systems text text/reading text/shapes
                USES couplet_tables ${CSV_LIBRARY}
                PACKAGES expat jansson sndfile)
couplet_module(nwb nwb FOR couplet_formats USES couplet_formats PACKAGES hdf5)
couplet_module(matlab matlab/matio FOR couplet_formats USES couplet_formats PACKAGES matio hdf5 zlib)
