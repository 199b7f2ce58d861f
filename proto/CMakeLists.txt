find_program(PROTOC_C protoc-c REQUIRED)
pkg_check_modules(protobuf_c REQUIRED IMPORTED_TARGET GLOBAL libprotobuf-c)

add_library(couplet_proto STATIC)
file(GLOB protocols CONFIGURE_DEPENDS *.proto)
foreach(protocol ${protocols})
  get_filename_component(name ${protocol} NAME_WE)
  set(made ${CMAKE_CURRENT_BINARY_DIR}/${name}.pb-c)
  add_custom_command(OUTPUT ${made}.c ${made}.h DEPENDS ${protocols}
    COMMAND ${PROTOC_C} --c_out=. -I${CMAKE_CURRENT_SOURCE_DIR} ${protocol})
  target_sources(couplet_proto PRIVATE ${made}.c ${made}.h)
endforeach()
target_include_directories(couplet_proto SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(couplet_proto PUBLIC PkgConfig::protobuf_c)

install(FILES ${protocols} DESTINATION ${CMAKE_INSTALL_DATADIR}/couplet COMPONENT host)
