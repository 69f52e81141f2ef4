cmake_minimum_required(VERSION 3.18)
project(phtt VERSION 0.1.0 LANGUAGES CXX)

option(PHTT_TESTS "Build the C++ tests" OFF)
option(PHTT_WERROR "Treat compiler warnings as errors" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE
   AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

# The suffix finds the copy that pip installs, before any of the system's.
find_package(Eigen3 3.4 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
find_package(Threads REQUIRED)
include(cmake/core.cmake)

include(cmake/python.cmake)

if(PHTT_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
