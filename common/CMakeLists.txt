couplet_library(couplet_common USES couplet_proto Threads::Threads m PACKAGES libzmq inih zlib)
