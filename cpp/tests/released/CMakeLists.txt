# One program for each release, built against the installed library as a user would build it.
cmake_minimum_required(VERSION 3.18)
project(released LANGUAGES CXX)

find_package(phtt CONFIG REQUIRED)
find_package(Eigen3 CONFIG REQUIRED)

enable_testing()
file(GLOB sources CONFIGURE_DEPENDS release_*.cpp)
foreach(source IN LISTS sources)
  get_filename_component(program ${source} NAME_WE)
  add_executable(${program} ${source})
  target_link_libraries(${program} PRIVATE phtt::phtt Eigen3::Eigen)
  add_test(NAME ${program} COMMAND ${program})
endforeach()
