couplet_library(couplet_archive USES couplet_run PACKAGES sqlite3 zlib)
couplet_embed(couplet_archive archive_schema_1 ${PROJECT_SOURCE_DIR}/schema/001.sql)
