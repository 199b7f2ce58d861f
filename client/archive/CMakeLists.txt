couplet_library(couplet_archive FOLDERS database chunks events_table merge
                USES couplet_run PACKAGES sqlite3)
couplet_embed(couplet_archive archive_schema_1 ${PROJECT_SOURCE_DIR}/schema/001.sql)
couplet_embed(couplet_archive archive_schema_2 ${PROJECT_SOURCE_DIR}/schema/002.sql)

add_library(couplet_events MODULE extension/extension.c events_table/events_table.c
            events_table/events_plan.c events_table/line_buckets.c chunks/chunk_reader.c
            chunks/event_chunk.c chunks/sample_chunk.c database/row_checksum.c)
couplet_warnings(couplet_events)
target_compile_definitions(couplet_events PRIVATE COUPLET_EXTENSION)
target_link_options(couplet_events PRIVATE -Wl,--as-needed)
target_link_libraries(couplet_events PRIVATE couplet_run)
set_target_properties(couplet_events PROPERTIES PREFIX ""
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS couplet_events DESTINATION lib/couplet COMPONENT host)
