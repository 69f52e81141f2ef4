# The benchmark of the linear algebra beside Eigen's. It compiles only the sources that it times.

file(GLOB linalg_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/linalg/*.cpp)
add_executable(phtt_bench_linalg bench/linalg.cpp cpp/src/support/threads.cpp
               cpp/src/support/cores.cpp ${linalg_sources})
list(GET PHTT_ISAS -1 fastest)
phtt_use_internals(phtt_bench_linalg ${fastest})
