# One test program for each build of the core.
find_package(doctest 2.4.9 CONFIG QUIET)
if(NOT doctest_FOUND)
  message(FATAL_ERROR "The C++ tests need doctest 2.4.9 or later. Install it with "
                      "'apt-get install doctest-dev' or 'brew install doctest'.")
endif()

# Only the core needs to be fast, so the tests' own code is optimised less, and compiles sooner.
if(NOT MSVC)
  add_compile_options($<$<CONFIG:Release>:-O1>)
endif()

add_library(phtt_doctest OBJECT doctest.cpp)
target_link_libraries(phtt_doctest PUBLIC doctest::doctest)
target_compile_definitions(phtt_doctest PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS)
if(NOT MSVC)
  target_compile_options(phtt_doctest PRIVATE -O0)
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/doctest\\.cpp$")
foreach(isa IN LISTS PHTT_ISAS)
  add_executable(phtt_tests_${isa} ${sources})
  phtt_use_internals(phtt_tests_${isa} ${isa})
  target_link_libraries(phtt_tests_${isa} PRIVATE phtt_${isa} phtt_doctest)
  add_test(NAME ${isa} COMMAND phtt_tests_${isa})
  set_tests_properties(${isa} PROPERTIES SKIP_RETURN_CODE 77)
endforeach()
