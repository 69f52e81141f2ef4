find_path(PHTT_DOCTEST_DIR doctest/doctest.h HINTS ${PROJECT_SOURCE_DIR}/build/doctest)
if(NOT PHTT_DOCTEST_DIR)
  message(FATAL_ERROR "The C++ tests need doctest. Install it, or run "
                      "'make doctest' in ${PROJECT_SOURCE_DIR}, which fetches its header.")
endif()

# Only the core needs to be fast, so the tests' own code is not optimised, and compiles sooner.
if(NOT MSVC)
  add_compile_options($<$<CONFIG:Release>:-O0> -fno-fast-math)
endif()

add_library(phtt_doctest OBJECT doctest.cpp)
target_compile_features(phtt_doctest PUBLIC cxx_std_17)
target_include_directories(phtt_doctest SYSTEM PUBLIC ${PHTT_DOCTEST_DIR})
target_compile_definitions(phtt_doctest PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/doctest\\.cpp$")
add_executable(phtt_tests ${sources})
phtt_use_internals(phtt_tests)
phtt_link_core(phtt_tests)
target_link_libraries(phtt_tests PRIVATE phtt_doctest)
target_compile_definitions(phtt_tests PRIVATE
                           $<TARGET_PROPERTY:phtt_hot,INTERFACE_COMPILE_DEFINITIONS>)
add_test(NAME default COMMAND phtt_tests)
set_tests_properties(default PROPERTIES SKIP_RETURN_CODE 77)

if(PHTT_ISAS MATCHES "baseline;avx2")
  add_test(NAME baseline COMMAND phtt_tests)
  set_tests_properties(baseline PROPERTIES ENVIRONMENT PHTT_BASELINE=1)
endif()
if(PHTT_ISAS MATCHES "avx2;avx512")
  add_test(NAME without_avx512 COMMAND phtt_tests)
  set_tests_properties(without_avx512 PROPERTIES ENVIRONMENT PHTT_NO_AVX512=1)
endif()
