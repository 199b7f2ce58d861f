find_library(CSV_LIBRARY csv REQUIRED)
couplet_library(couplet_formats FOLDERS text
                USES couplet_archive couplet_analysis couplet_run ${CSV_LIBRARY} ${CMAKE_DL_LIBS}
                PACKAGES jansson sndfile)

pkg_check_modules(hdf5 REQUIRED IMPORTED_TARGET hdf5)
file(GLOB nwb_sources CONFIGURE_DEPENDS nwb/*.c)
add_library(couplet_nwb MODULE ${nwb_sources})
couplet_warnings(couplet_nwb)
target_link_options(couplet_nwb PRIVATE -Wl,--as-needed)
target_link_libraries(couplet_nwb PRIVATE couplet_formats PkgConfig::hdf5)
set_target_properties(couplet_nwb PROPERTIES PREFIX ""
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS couplet_nwb DESTINATION lib/couplet COMPONENT host)
