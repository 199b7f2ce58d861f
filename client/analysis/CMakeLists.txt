couplet_library(couplet_analysis FOLDERS pairs analog USES couplet_run)
