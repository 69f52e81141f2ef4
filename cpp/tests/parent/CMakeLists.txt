# A project that takes phtt in through add_subdirectory, and compiles everything with -ffast-math.
cmake_minimum_required(VERSION 3.18)
project(parent LANGUAGES CXX)

string(APPEND CMAKE_CXX_FLAGS " -ffast-math")
add_subdirectory(../../.. phtt)
add_subdirectory(../../examples/embed example)

add_executable(gaps gaps.cpp)
target_link_libraries(gaps PRIVATE phtt::phtt)
