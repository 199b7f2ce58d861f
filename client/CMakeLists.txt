# Each part may use only those before it.
foreach(part run analysis archive formats rig stimulus figures view cli)
  if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${part}/CMakeLists.txt)
    add_subdirectory(${part})
  else()
    add_library(couplet_${part} INTERFACE)
    target_link_libraries(couplet_${part} INTERFACE couplet_run)
  endif()
endforeach()

add_executable(couplet main.c)
couplet_warnings(couplet)
target_link_libraries(couplet PRIVATE couplet_cli)
install(TARGETS couplet COMPONENT host)
