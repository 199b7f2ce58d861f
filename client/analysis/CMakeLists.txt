couplet_library(couplet_analysis FOLDERS analog USES couplet_run)
