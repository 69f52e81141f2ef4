# One test program for each build of the core.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(isa IN LISTS PHTT_ISAS)
  add_executable(phtt_tests_${isa} ${sources})
  phtt_use_internals(phtt_tests_${isa} ${isa})
  target_link_libraries(phtt_tests_${isa} PRIVATE phtt_${isa})
  add_test(NAME ${isa} COMMAND phtt_tests_${isa})
  set_tests_properties(${isa} PROPERTIES SKIP_RETURN_CODE 77)
endforeach()
