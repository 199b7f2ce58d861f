find_library(CSV_LIBRARY csv REQUIRED)
couplet_library(couplet_formats FOLDERS text
                USES couplet_archive couplet_analysis couplet_run ${CSV_LIBRARY} ${CMAKE_DL_LIBS}
                PACKAGES jansson sndfile)
