couplet_library(couplet_cli FOLDERS commands
                USES couplet_view couplet_figures couplet_stimulus couplet_rig couplet_formats
                     couplet_archive couplet_analysis)

file(GLOB commands CONFIGURE_DEPENDS commands/*.c)
foreach(command ${commands})
  get_filename_component(name ${command} NAME_WE)
  string(APPEND COMMAND_DECLARATIONS "extern const struct command ${name}_command;\n")
  string(APPEND COMMAND_ADDRESSES "&${name}_command, ")
endforeach()
configure_file(commands.c.in commands.c @ONLY)
target_sources(couplet_cli PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/commands.c)
