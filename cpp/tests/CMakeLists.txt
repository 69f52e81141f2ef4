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
add_executable(phtt_tests ${sources})
phtt_use_internals(phtt_tests ${PHTT_FIRST_ISA})
phtt_link_core(phtt_tests)
target_link_libraries(phtt_tests PRIVATE phtt_doctest)
add_test(NAME default COMMAND phtt_tests)
set_tests_properties(default PROPERTIES SKIP_RETURN_CODE 77)

if(PHTT_ISAS STREQUAL "baseline;avx2")
  target_compile_definitions(phtt_tests PRIVATE PHTT_ALSO_AVX2)
  add_test(NAME baseline COMMAND phtt_tests)
  set_tests_properties(baseline PROPERTIES ENVIRONMENT PHTT_BASELINE=1)

  # The program above reaches the private functions of the first build alone.
  add_executable(phtt_tests_avx2 main.cpp numerics.cpp)
  phtt_use_internals(phtt_tests_avx2 avx2)
  target_link_libraries(phtt_tests_avx2 PRIVATE phtt_avx2 phtt_doctest)
  add_test(NAME avx2_numerics COMMAND phtt_tests_avx2)
  set_tests_properties(avx2_numerics PROPERTIES SKIP_RETURN_CODE 77)
endif()
