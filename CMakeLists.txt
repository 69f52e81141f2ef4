cmake_minimum_required(VERSION 3.18...4.1)
project(phtt VERSION 0.3.0 LANGUAGES CXX)

set(PHTT_ISA auto CACHE STRING "Instruction set: auto (chosen at run time), baseline, avx2 or avx512")
set_property(CACHE PHTT_ISA PROPERTY STRINGS auto baseline avx2 avx512)
option(PHTT_PYTHON "Build the Python extension module instead of the library" OFF)
option(PHTT_TESTS "Build the C++ tests" OFF)
option(PHTT_BENCH "Build the benchmark of the linear algebra" OFF)
option(PHTT_UNITY "Compile many files as one unit: a quicker first build, slower rebuilds" ON)
set(PHTT_APART "" CACHE STRING "Sources to keep out of those units, by the starts of their paths")
option(PHTT_WERROR "Treat compiler warnings as errors" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE
   AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

# A unit of the core takes up to 1.4 GB to compile, so Ninja starts only as many as fit. It also
# starts no more than there are cores, since compilers that take turns need more time in all.
if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_JOB_POOLS)
  cmake_host_system_information(RESULT megabytes QUERY TOTAL_PHYSICAL_MEMORY)
  cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
  math(EXPR jobs "${megabytes} / 1600")
  if(cores GREATER 0 AND jobs GREATER cores)
    set(jobs ${cores})
  elseif(jobs LESS 1)
    set(jobs 1)
  endif()
  set(CMAKE_JOB_POOLS within_machine=${jobs})
  set(CMAKE_JOB_POOL_COMPILE within_machine)
endif()

# The suffix finds the copy that pip installs, before any of the system's.
find_package(Eigen3 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "phtt needs Eigen 3.4 or later; found ${Eigen3_VERSION} in ${Eigen3_DIR}")
endif()
find_package(Threads REQUIRED)
include(cmake/core.cmake)

if(PHTT_PYTHON)
  include(cmake/python.cmake)
else()
  include(cmake/library.cmake)
endif()

if(PHTT_BENCH)
  include(cmake/bench.cmake)
endif()

if(PHTT_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
