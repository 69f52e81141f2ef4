# The benchmark of the linear algebra beside Eigen's, which gets the kernels' best instruction set.
# It compiles only the sources that it times.

file(GLOB linalg_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/linalg/*.cpp)
list(GET PHTT_ISAS -1 fastest)
add_executable(phtt_bench_linalg bench/linalg.cpp cpp/src/support/errors.cpp
               cpp/src/support/threads.cpp cpp/src/support/cores.cpp cpp/src/kernels/choice.cpp
               ${linalg_sources} $<TARGET_OBJECTS:phtt_${fastest}>)
phtt_use_internals(phtt_bench_linalg)
string(TOUPPER ${fastest} capitals)
target_compile_definitions(phtt_bench_linalg PRIVATE PHTT_HAS_${capitals})
target_compile_options(phtt_bench_linalg PRIVATE ${PHTT_FLAGS_${fastest}})
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 gives hundreds of false warnings in its own AVX-512 headers, which Eigen uses.
  target_compile_options(phtt_bench_linalg PRIVATE -Wno-maybe-uninitialized)
endif()
