# The core, compiled once for each instruction set, and the front that chooses between them.
# docs/architecture.md explains how the builds are kept apart.

include(CheckCXXCompilerFlag)
include(${CMAKE_CURRENT_LIST_DIR}/settings.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/isolate.cmake)

# PHTT_ISAS lists the builds. The first runs unless a later one is chosen.
if(NOT PHTT_ISA STREQUAL "auto")
  set(PHTT_ISAS ${PHTT_ISA})
else()
  set(PHTT_ISAS baseline)
  # Without isolation, only the order of linking keeps the builds apart, and an archive has none.
  if(PHTT_HAS_AVX2 AND (PHTT_ISOLATES OR PHTT_PYTHON OR BUILD_SHARED_LIBS))
    list(APPEND PHTT_ISAS avx2)
  endif()
endif()
message(STATUS "phtt is built for: ${PHTT_ISAS}")
list(GET PHTT_ISAS 0 PHTT_FIRST_ISA)

# The front defines the public functions. It gains nothing from vector instructions.
set(front_sources api/dispatch api/long_tables api/storage data/long_table_labels results/archive
    results/container results/stored_fields results/valid_fit support/files)
list(TRANSFORM front_sources REPLACE ".+" "${PROJECT_SOURCE_DIR}/cpp/src/\\0.cpp")
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/*.cpp)

# With PHTT_UNITY, each layer is one unit. Its files use the same Eigen templates, which are then
# compiled once. So a file's private names must be unique within its layer.
foreach(source IN LISTS core_sources)
  file(RELATIVE_PATH layer ${PROJECT_SOURCE_DIR}/cpp/src ${source})
  string(REGEX REPLACE "/.*" "" layer ${layer})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${layer})
endforeach()
list(REMOVE_ITEM core_sources ${front_sources})

function(phtt_add_objects target isa)
  add_library(${target} OBJECT ${ARGN})
  phtt_use_internals(${target} ${isa})
  target_compile_definitions(${target} PRIVATE PHTT_BUILDING)
  if(NOT MSVC)  # A parent project without a build type would get Eigen unoptimised.
    target_compile_options(${target} PRIVATE "$<$<CONFIG:>:-O3;-DNDEBUG>" -fno-lto)
  endif()
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                        CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON
                        INTERPROCEDURAL_OPTIMIZATION OFF
                        UNITY_BUILD ${PHTT_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

phtt_add_objects(phtt_front ${PHTT_FIRST_ISA} ${front_sources})
if(PHTT_ISAS STREQUAL "baseline;avx2")
  target_compile_definitions(phtt_front PRIVATE PHTT_ALSO_AVX2)
endif()
if(BUILD_SHARED_LIBS AND NOT PHTT_PYTHON)
  target_compile_definitions(phtt_front PRIVATE PHTT_SHARED)
endif()

set(PHTT_OBJECTS "")
foreach(isa IN LISTS PHTT_ISAS)
  phtt_add_objects(phtt_${isa} ${isa} ${core_sources})
  target_precompile_headers(phtt_${isa} PRIVATE <Eigen/Core> <functional> <optional> <sstream>)
  target_compile_definitions(phtt_${isa} PRIVATE PHTT_VERSION="${PROJECT_VERSION}"
    PHTT_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  # A symbol is hidden if any object hides it, so this leaves the choice to the front.
  if(NOT WIN32)
    target_compile_definitions(phtt_${isa} PRIVATE PHTT_SHARED)
  endif()
  if(isa STREQUAL PHTT_FIRST_ISA)
    phtt_isolate(objects ${isa} TARGETS phtt_front phtt_${isa} KEEP "_ZN4phtt*" "_ZNK4phtt*")
  else()
    phtt_isolate(objects ${isa} TARGETS phtt_${isa} KEEP "_ZN4phtt*core_${isa}5entry*")
  endif()
  list(APPEND PHTT_OBJECTS ${objects})
endforeach()

# Puts every build of the core into `target`.
function(phtt_link_core target)
  target_sources(${target} PRIVATE ${PHTT_OBJECTS})
  if(PHTT_ISOLATES)
    set_source_files_properties(${PHTT_OBJECTS} PROPERTIES GENERATED ON EXTERNAL_OBJECT ON)
    list(TRANSFORM PHTT_ISAS PREPEND phtt_isolated_ OUTPUT_VARIABLE steps)
    add_dependencies(${target} ${steps})
  endif()
  target_link_libraries(${target} PRIVATE Threads::Threads)
endfunction()
