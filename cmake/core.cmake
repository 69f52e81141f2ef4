# The settings that every build of the core shares.

file(GLOB_RECURSE PHTT_SOURCES CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/*.cpp)

# With PHTT_UNITY, each layer is one unit. Its files use the same Eigen templates, which are then
# compiled once. So a file's private names must be unique within its layer.
foreach(source IN LISTS PHTT_SOURCES)
  file(RELATIVE_PATH layer ${PROJECT_SOURCE_DIR}/cpp/src ${source})
  string(REGEX REPLACE "/.*" "" layer ${layer})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${layer})
endforeach()

function(phtt_set_warnings target)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-ignored-attributes
                                             $<$<BOOL:${PHTT_WERROR}>:-Werror>)
  endif()
endfunction()

# Lets `target` include the core's private headers, for `isa`: baseline or avx2.
function(phtt_use_internals target isa)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  target_include_directories(${target} SYSTEM PRIVATE
                             $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
  # Eigen's templates are weak symbols, of which the linker keeps one copy. A program's own, built
  # with other flags, aligns its memory differently; so ours live in a namespace of their own.
  target_compile_definitions(${target} PRIVATE Eigen=phtt_linalg EIGEN_MPL2_ONLY
                                               EIGEN_DONT_PARALLELIZE)
  if(NOT PHTT_EIGEN_INTERNALS)
    target_compile_definitions(${target} PRIVATE PHTT_NO_EIGEN_INTERNALS)
  endif()
  if(isa STREQUAL "avx2")
    target_compile_options(${target} PRIVATE
                           "$<IF:$<CXX_COMPILER_ID:MSVC>,/arch:AVX2,-mavx2;-mfma>")
  elseif(NOT isa STREQUAL "baseline")
    message(FATAL_ERROR "The instruction set must be baseline or avx2, not '${isa}'")
  endif()
  phtt_set_warnings(${target})
endfunction()

# The core as an object library.
function(phtt_add_core target isa)
  add_library(${target} OBJECT ${PHTT_SOURCES})
  phtt_use_internals(${target} ${isa})
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
  target_compile_definitions(${target} PRIVATE PHTT_BUILDING PHTT_VERSION="${PROJECT_VERSION}"
    PHTT_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  if(NOT MSVC)  # A parent project without a build type would get Eigen unoptimised.
    target_compile_options(${target} PRIVATE "$<$<CONFIG:>:-O3;-DNDEBUG>")
  endif()
  target_link_libraries(${target} PUBLIC Threads::Threads)
  target_precompile_headers(${target} PRIVATE <Eigen/Core> <functional> <optional> <sstream>)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                        CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON
                        UNITY_BUILD ${PHTT_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()
