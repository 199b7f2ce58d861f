# Man pages, bash completion and docs/commands.md, from the programs' own descriptions.
if(CMAKE_CROSSCOMPILING AND NOT CMAKE_CROSSCOMPILING_EMULATOR)
  message(WARNING "With no emulator to run their generator, there are no man pages or completion")
  return()
endif()
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
set(templates ${PROJECT_SOURCE_DIR}/docs/man)

add_library(manual_forms OBJECT EXCLUDE_FROM_ALL main.c roff.c markdown.c bash.c)
couplet_warnings(manual_forms)

# The page and the completion are made whenever the program is, so that it can then be installed.
function(manual_of program section component)
  set(tool manual_${component})
  set(page ${program}.${section})
  set(completion ${CMAKE_CURRENT_SOURCE_DIR}/completion.bash)
  add_executable(${tool} EXCLUDE_FROM_ALL ${component}.c)
  couplet_warnings(${tool})
  target_link_libraries(${tool} PRIVATE manual_forms ${ARGN})
  configure_file(${templates}/${page}.in ${page}.in @ONLY)
  add_custom_command(OUTPUT ${page} ${program}.bash
    DEPENDS ${tool} ${CMAKE_CURRENT_BINARY_DIR}/${page}.in ${completion}
    COMMAND ${tool} roff ${page}.in ${page}
    COMMAND ${tool} bash ${completion} ${program}.bash)
  add_custom_target(${program}_manual DEPENDS ${page} ${program}.bash)
  add_dependencies(${program} ${program}_manual)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${page}
          DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section} COMPONENT ${component})
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${program}.bash RENAME ${program}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT ${component})
endfunction()

manual_of(coupletd 1 rig couplet_server)

# The page on settings shows the commented file itself.
set(settings ${PROJECT_SOURCE_DIR}/deploy/coupletd.ini)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${settings})
file(READ ${settings} SETTINGS)
string(REPLACE "\\" "\\e" SETTINGS "${SETTINGS}")
string(REPLACE "-" "\\-" SETTINGS "${SETTINGS}")
string(REPLACE "'" "\\(aq" SETTINGS "${SETTINGS}")
string(STRIP "${SETTINGS}" SETTINGS)
configure_file(${templates}/coupletd.ini.5.in coupletd.ini.5 @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/coupletd.ini.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5
        COMPONENT rig)

if(COUPLET_HOST)
  manual_of(couplet 1 host couplet_cli)
  set(commands ${PROJECT_SOURCE_DIR}/docs/commands.md)
  add_custom_target(commands.md
    COMMAND manual_host markdown ${templates}/commands.md.in ${commands}
    COMMAND manual_rig markdown ${commands} ${commands})
endif()
