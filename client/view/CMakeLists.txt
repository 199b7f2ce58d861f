couplet_library(couplet_view
                USES couplet_figures couplet_stimulus couplet_rig couplet_formats couplet_archive
                     couplet_analysis
                PACKAGES ncursesw libmicrohttpd jansson)
