# Warnings for the product's own source.
function(couplet_warnings target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -Wshadow
                         $<$<BOOL:${COUPLET_WERROR}>:-Werror>)
endfunction()

# couplet_library(NAME [FOLDERS folder...] [USES target...] [PACKAGES pkg-config-name...])
# A static library of every C file in this folder, but main.c, and in the folders named.
function(couplet_library name)
  cmake_parse_arguments(ARG "" "" "FOLDERS;USES;PACKAGES" ${ARGN})
  list(TRANSFORM ARG_FOLDERS APPEND /*.c)
  file(GLOB sources CONFIGURE_DEPENDS *.c ${ARG_FOLDERS})
  list(FILTER sources EXCLUDE REGEX "/main\\.c$")
  add_library(${name} STATIC ${sources})
  couplet_warnings(${name})
  target_link_libraries(${name} PUBLIC ${ARG_USES})
  if(ARG_PACKAGES)
    pkg_check_modules(${name}_packages REQUIRED IMPORTED_TARGET GLOBAL ${ARG_PACKAGES})
    target_link_libraries(${name} PUBLIC PkgConfig::${name}_packages)
  endif()
endfunction()

# couplet_embed(TARGET SYMBOL FILE)
# Compiles a file into a target, as `const char SYMBOL[]` with a closing NUL and
# `const size_t SYMBOL_size` without it.
function(couplet_embed target symbol path)
  get_filename_component(path ${path} ABSOLUTE)
  set(source ${CMAKE_CURRENT_BINARY_DIR}/${symbol}.c)
  add_custom_command(OUTPUT ${source} DEPENDS ${path} ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
    COMMAND ${CMAKE_COMMAND} -DSYMBOL=${symbol} -DFROM=${path} -DTO=${source}
            -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake)
  target_sources(${target} PRIVATE ${source})
endfunction()
