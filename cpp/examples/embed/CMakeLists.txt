cmake_minimum_required(VERSION 3.18)
project(embed LANGUAGES CXX)

if(NOT TARGET phtt::phtt)  # A parent project may have it already, from add_subdirectory.
  find_package(phtt CONFIG REQUIRED)
endif()

add_executable(embed embed.cpp)
target_link_libraries(embed PRIVATE phtt::phtt)

add_executable(score score.cpp)
target_link_libraries(score PRIVATE phtt::phtt)

# The first program for users of Eigen. phtt itself needs none once it is built.
find_package(Eigen3 CONFIG QUIET)
if(Eigen3_FOUND)
  add_executable(embed_eigen embed_eigen.cpp)
  target_link_libraries(embed_eigen PRIVATE phtt::phtt Eigen3::Eigen)
endif()
