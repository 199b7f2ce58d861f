couplet_library(couplet_common USES couplet_proto Threads::Threads m ${CMAKE_DL_LIBS}
                PACKAGES libzmq inih zlib)
