couplet_library(couplet_figures USES couplet_analysis couplet_stimulus
                PACKAGES cairo cairo-pdf cairo-svg pangocairo)
